import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { attempt, capture } from '../host/command.ts'
import { download } from './download.ts'

const scratch = mkdtempSync(join(tmpdir(), 's3mount-download-'))
const PROGRAM = '#!/bin/sh\necho from the release\n'
const sha256 = (content) => createHash('sha256').update(content).digest('hex')

/** A project's release page. Like GitHub's, it redirects to where the files are. */
const files = new Map()
const server = createServer(({ url }, response) => {
  if (!url.startsWith('/assets/')) response.writeHead(302, { location: `/assets${url}` }).end()
  else if (files.has(url.slice(8))) response.end(files.get(url.slice(8)))
  else response.writeHead(404).end()
})
const urlOf = (name) => `http://127.0.0.1:${server.address().port}/${name}`
const emptyDir = () => mkdtempSync(join(scratch, 'dir-'))

function publish(name, content) {
  files.set(name, content)
  return urlOf(name)
}

beforeAll(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  mkdirSync(join(scratch, 'top'))
  for (const name of ['tool', 'other']) writeFileSync(join(scratch, 'top', name), PROGRAM)
  await capture(['tar', '--create', '--gzip', '--file=tool.tar.gz', 'top'], { cwd: scratch })
  publish('tool.tar.gz', readFileSync(join(scratch, 'tool.tar.gz')))
  publish('tool', PROGRAM)
})
afterAll(() => {
  server.close()
  rmSync(scratch, { recursive: true })
})

test.each([
  ['alone, as Kubernetes has it', (sum) => sum],
  ['with its name, as Helm has it', (sum) => `${sum}  tool\n`],
  ['in a list, as etcd has it', (sum) => `${sha256('x')}  tool.zip\n${sum}  tool\n${sha256('y')}  z\n`],
  ['from Windows', (sum) => `\uFEFF${sum.toUpperCase()} *./tool\r\n`],
])('a program is installed when its sum is published %s', async (_, format) => {
  const dir = emptyDir()
  await download({ url: urlOf('tool'), sum: publish('sum', format(sha256(PROGRAM))) }, dir)
  expect(readdirSync(dir)).toEqual(['tool'])
  expect(await capture([join(dir, 'tool')])).toBe('from the release\n')
})

test('a program whose file has its version in its name gets the name that is asked for', async () => {
  const dir = emptyDir()
  const sum = publish('sum', `${sha256(PROGRAM)} tool.2025\n`)
  await download({ url: publish('tool.2025', PROGRAM), sum, program: 'tool' }, dir)
  expect(readdirSync(dir)).toEqual(['tool'])
})

test('of an archive, only the named programs are installed', async () => {
  const dir = emptyDir()
  const sum = publish('sum', sha256(files.get('tool.tar.gz')))
  await download({ url: urlOf('tool.tar.gz'), sum, members: ['top/tool'] }, dir)
  expect(readdirSync(dir)).toEqual(['tool'])
  expect(await capture([join(dir, 'tool')])).toBe('from the release\n')
})

test.each([
  ['another sum', sha256('x'), `has the SHA-256 sum ${sha256(PROGRAM)}`],
  ['the sum of another file', `${sha256(PROGRAM)}  other\n`, 'has no SHA-256 sum for tool'],
  ["a proxy's page", '<html>\nSign in\n</html>', 'has no SHA-256 sum for tool'],
  ['an empty file', '', 'has no SHA-256 sum for tool'],
  ['no sum', undefined, '404'],
])('nothing is installed when the server has %s', async (_, text, message) => {
  const dir = emptyDir()
  const sum = text === undefined ? urlOf('absent') : publish('sum', text)
  await expect(download({ url: urlOf('tool'), sum }, dir)).rejects.toThrow(message)
  expect(readdirSync(dir)).toEqual([])
})

test.each([
  ['there is no micromamba', undefined, 'Downloading tool from its own release'],
  ['conda-forge lacks the package', '#!/bin/sh\necho nothing provides tool >&2; exit 1\n', 'nothing provides tool'],
])("the project's own release is taken when %s", async (_, micromamba, said) => {
  const bin = emptyDir()
  await capture(['ln', '--symbolic', (await capture(['which', 'curl'])).trim(), bin])
  if (micromamba) writeFileSync(join(bin, 'micromamba'), micromamba, { mode: 0o755 })
  const release = [{ url: urlOf('tool'), sum: publish('sum', sha256(PROGRAM)) }]
  const tool = JSON.stringify({ name: 'tool', programs: ['tool'], conda: ['tool=1'], release })
  const script = `const { readyBuilt } = await import(process.argv[1]); console.log(await readyBuilt(${tool}))`
  const { stdout, stderr } = await attempt(
    [process.execPath, '--input-type=module', '--eval', script, join(import.meta.dirname, 'ready-built.ts')],
    { env: { PATH: bin, S3MOUNT_CACHE: emptyDir() } },
  )
  expect(stderr).toContain(said)
  expect(await capture([join(stdout.trim(), 'tool')])).toBe('from the release\n')
})
