import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { attempt } from './command.ts'
import { removeTree } from './mounts.ts'

test('a tree is removed only when nothing is mounted in it', async () => {
  const root = mkdtempSync(join(tmpdir(), 's3mount-mounts-'))
  onTestFinished(() => rmSync(root, { recursive: true }))
  const [bucket, state] = [join(root, 'bucket'), join(root, 'cluster state')]
  const target = join(state, 'mnt')
  for (const dir of [bucket, target]) mkdirSync(dir, { recursive: true })
  writeFileSync(join(bucket, 'object'), 'data')

  const script = `import { removeTree } from '${import.meta.dirname}/mounts.ts'; await removeTree(process.argv[1])`
  const mountThenRemove = 'mount --bind "$1" "$2" && exec "$3" --input-type=module --eval "$4" "$5"'
  const args = [bucket, target, process.execPath, script, state]
  const { stderr } = await attempt([
    'unshare',
    '--map-root-user',
    '--mount',
    'sh',
    '-c',
    mountThenRemove,
    'sh',
    ...args,
  ])
  expect(stderr).toContain(`${target} is a mount`)
  expect(existsSync(join(bucket, 'object'))).toBe(true)

  await removeTree(state)
  expect(existsSync(state)).toBe(false)
})
