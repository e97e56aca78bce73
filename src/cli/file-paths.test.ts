import { expect, test } from 'vitest'
import { anAppliedMount, edited } from '../../test/support/objects.ts'
import { staleSource } from './file-paths.ts'
import { rm } from './commands/rm.ts'

test('a path is stale while the same bucket name is wanted from another store', () => {
  const mount = anAppliedMount('m', { endpoint: 'https://old.test' })
  expect(staleSource(edited(mount, { endpoint: 'https://old.test/', source: 's3a://m-bucket/' }))).toBeUndefined()
  expect(staleSource(edited(mount, { endpoint: 'https://new.test' }))).toMatch(
    /still s3:..m-bucket. at https:..old.test.* to s3:..m-bucket. at https:..new.test/,
  )
  const unnamed = edited(mount, { endpoint: undefined })
  expect(staleSource(unnamed)).toContain('at https://old.test')
  unnamed.status.applied.defaultEndpoint = true
  expect(staleSource(unnamed)).toBeUndefined()
})

test.for(['/mnt/m/a/b/..', '/mnt/m/a/../', '/mnt/m/a/.'])('rm refuses %s, as rm(1) does', async (path) => {
  await expect(rm([path], { recursive: true, kubeconfig: '/nonexistent' })).rejects.toThrow('ends in "." or ".."')
})
