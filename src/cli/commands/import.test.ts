import { mkdtempSync, rmSync, truncateSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { attempt } from '../../../test/support/command.ts'
import { MAX_BYTES } from '../../databricks/import/input.ts'

const plugin = join(import.meta.dirname, '../../bin/kubectl-s3mount.ts')
const run = (args, input = '') => attempt([process.execPath, plugin, 'import', ...args], input)

test('manifests go to standard output and notes to standard error, with exit code 0', async () => {
  expect(await run(['-n', 'etl', '-'], '/mnt/no,s3a://acme\n/,DatabricksRoot')).toEqual({
    code: 0,
    stdout: `apiVersion: s3mount.dev/v1
kind: S3Mount
metadata:
  name: "no"
  namespace: etl
spec:
  source: s3a://acme
  mountName: "no"
  auth:
    type: InstanceProfile
`,
    stderr: expect.stringMatching(/^<stdin>:1: note: .*\n<stdin>:2: note: \/ is built into Databricks.*\n$/),
  })
})

test('a file that is too large, missing or a directory gives exit code 1, and the rest is printed', async () => {
  const folder = mkdtempSync(join(tmpdir(), 's3mount-import-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const large = join(folder, 'large.csv')
  writeFileSync(large, '')
  truncateSync(large, 1000 * MAX_BYTES)
  const { code, stdout, stderr } = await run(['-o', 'json', large, `${large}.no`, folder, '-'], '/mnt/x,s3a://acme')
  expect(code).toBe(1)
  expect(JSON.parse(stdout)).toMatchObject({ kind: 'List', items: [{ metadata: { name: 'x' } }] })
  expect(stderr).toContain(`${large}:1: the file is larger than 10 MiB`)
  expect(stderr).toContain(`${large}.no:1: there is no such file`)
  expect(stderr).toContain(`${folder}:1: this is a directory`)
})

test.each([
  [['-'], 'error: nothing was found to import'],
  [['--encoding', 'ansi', '-'], 'error: --encoding ansi is not known'],
  [['-n', 'My_Space', '-'], 'error: My_Space cannot name a namespace'],
])('%j fails and says why', async (args, message) => {
  expect(await run(args, 'spark.executor.memory 4g')).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining(message),
  })
})
