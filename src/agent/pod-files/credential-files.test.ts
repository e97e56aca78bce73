import { mkdirSync, mkdtempDisposableSync, readdirSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { removeCredentialsExcept } from './credential-files.ts'

test('only the keys of other mounts are removed', async () => {
  using target = mkdtempDisposableSync(join(tmpdir(), 's3mount-keys-'))
  const directory = join(target.path, '.s3mount/aws')
  mkdirSync(directory, { recursive: true })
  const staying = ['ca-bundle.pem', 'config', 'kept.json', 'print-keys']
  for (const name of [...staying, 'gone.json', 'gone.json.draft']) writeFileSync(join(directory, name), '')
  await removeCredentialsExcept(target.path, [{ name: 'kept' }])
  expect(readdirSync(directory).toSorted()).toEqual(staying)
})
