// The root is a temporary folder, whose mounts are plain directories. test/cluster/spark/dbutils-spark.test.ts has real ones.
import {
  chmodSync,
  cpSync,
  existsSync,
  globSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest'
import { compileDriver, Driver, JAVA_DRIVER, LANGUAGES, PYTHON_DRIVER, QUICK_JAVA } from './driver.ts'
import spellings from '../spellings.json' with { type: 'json' }
import { output } from '../support/command.ts'

const top = realpathSync(mkdtempSync(join(tmpdir(), 'dbutils-')))
const root = join(top, 'pod/mnt')
const disk = join(top, 'disk')
const meta = join(root, '.s3mount')
const jar = join(meta, 's3mount.jar')

const MOUNTS = {
  a: { source: 's3://one/' },
  alias: { source: 's3://one/dir/' },
  'raw/b': { source: 's3://two/p/', encryption: { type: 'SSE-KMS', kmsKey: 'alias/Sales' } },
  ro: { source: 's3://three/', readOnly: true },
}
const FILES = { 'a/f': 'f', 'a/dir/x': 'x', 'a/dir/sub/y': 'y', 'alias/x': 'x', 'raw/b/old': 'old', 'ro/r': 'r' }

function write(path, text) {
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(path, text)
}

/** Every file in the mounts, hidden ones too. */
function files() {
  const patterns = Object.keys(MOUNTS).flatMap((mount) => [`${mount}/**`, `${mount}/**/.*`])
  const paths = globSync(patterns, { cwd: root }).filter((path) => statSync(join(root, path)).isFile())
  return Object.fromEntries(paths.map((path) => [path, readFileSync(join(root, path), 'utf8')]))
}

const without = (...starts) =>
  Object.fromEntries(Object.entries(FILES).filter(([path]) => !starts.some((start) => path.startsWith(start))))

// Reading this fails once it is open, as an object does when the store goes away.
const UNREADABLE = '/proc/self/mem'

beforeAll(async () => {
  cpSync(join(import.meta.dirname, '../../src/python'), join(meta, 'python'), { recursive: true })
  cpSync(join(import.meta.dirname, '../../dist/s3mount.jar'), jar)
  const mounts = Object.entries(MOUNTS).map(([path, fields]) => ({
    name: path.replace('/', '-'),
    mountPoint: join(root, path),
    readOnly: false,
    ...fields,
  }))
  const pod = { namespace: 'none', name: 'none', serviceAccount: 'none' }
  write(join(meta, 'mounts.json'), JSON.stringify({ pod, mounts }))
  await compileDriver(jar, join(top, 'classes'))
})
afterAll(() => rmSync(top, { recursive: true }))

beforeEach(() => {
  for (const path of [...Object.keys(MOUNTS).map((mount) => join(root, mount)), join(root, 'volume'), disk]) {
    rmSync(path, { recursive: true, force: true })
  }
  for (const [path, text] of Object.entries(FILES)) write(join(root, path), text)
  mkdirSync(disk)
})

// With no API server named, no call can leave the process. Many images have no locale.
const env = { KUBERNETES_SERVICE_HOST: undefined, PYTHONPATH: join(meta, 'python'), LC_ALL: 'C' }

describe.for(LANGUAGES)('dbutils in %s', (language) => {
  let driver
  beforeAll(() => {
    const java = [...QUICK_JAVA, '-cp', `${jar}:${top}/classes`, JAVA_DRIVER]
    driver = new Driver(language === 'Java' ? java : ['python3', PYTHON_DRIVER], env)
    return () => driver.stop()
  })
  const fs = (name, ...args) => driver.call(`fs.${name}`, ...args)
  const names = async (path) => (await fs('ls', path)).map(({ name }) => name)

  /** The error of a call that must fail and change nothing. */
  async function refusal(name, ...args) {
    const before = files()
    const error = await driver.failure(`fs.${name}`, ...args)
    expect(files()).toEqual(before)
    return error
  }

  async function expectCase(parser, input, error, value) {
    if (!error) return expect(await driver.call(parser, input)).toEqual(value)
    const message = await driver.failure(parser, input)
    expect(message).toContain(error)
    expect(message).not.toContain('KEYID')
  }

  test.for(spellings.sources)('reads the source $text', ({ text, error, source, keys = null }) =>
    expectCase('source', text, error, { spec: { source }, keys }),
  )
  test.for(spellings.encryptions)('reads the encryption $text', ({ text, error, encryption = null }) =>
    expectCase('encryption', text, error, encryption),
  )
  test.for(spellings.mountPoints)('reads the mount point $text', ({ text, error, mountName, name }) =>
    expectCase('mountPoint', text, error, [mountName, name]),
  )
  test.for(spellings.configs)('reads the configs $configs', ({ configs, error, spec, keys = null }) =>
    expectCase('configs', configs, error, { spec, keys }),
  )

  test('joins the arguments of mount, and refuses those that disagree', async () => {
    expect(await driver.call('call', 's3a://ID:a%24%5C@b', 'sse-kms', { 'fs.s3a.encryption.key': 'k' })).toEqual({
      spec: { source: 's3a://b', encryption: { type: 'SSE-KMS', kmsKey: 'k' } },
      keys: ['ID', 'a$\\'],
    })
    expect(await driver.failure('call', 's3://b', 'sse-s3', { 'fs.s3a.encryption.key': 'k' })).toContain('differ')
    const keys = { 'fs.s3a.access.key': 'ID', 'fs.s3a.secret.key': 'hunter2' }
    expect(await driver.failure('call', 's3://ID:hunter3@b', '', keys)).toMatch(/^(?!.*hunter).*differ/)
  })

  test('says that mounting needs the token of a service account', async () => {
    expect(await refusal('mount', 's3://b', '/mnt/new')).toContain('automountServiceAccountToken')
  })

  test('lists and displays the mounts', async () => {
    expect(await fs('mounts')).toContainEqual({
      mountPoint: '/mnt/raw/b',
      source: 's3a://two/p',
      encryptionType: 'sse-kms:alias/Sales',
    })
    await driver.call('displayMounts')
    expect(driver.printed).toMatch(/^mountPoint {2}source {9}encryptionType\n\/mnt\/a {6}s3a:\/\/one\n/)
  })

  test('ls gives paths that work, by every spelling', async () => {
    const modificationTime = Math.floor(statSync(join(root, 'a/f')).mtimeMs)
    const file = { path: 'dbfs:/mnt/a/f', name: 'f', size: 1, modificationTime }
    expect(await fs('ls', '/mnt/a')).toMatchObject([{ path: 'dbfs:/mnt/a/dir/', name: 'dir/', size: 0 }, file])
    expect(await fs('ls', file.path)).toEqual([file])
    for (const path of ['dbfs:///mnt//a/', 'dbfs:/a', 'mnt/a', 'file:/dbfs/mnt/a', `${root}/a`, `file://${root}/a`]) {
      expect(await names(path), path).toEqual(['dir/', 'f'])
    }
    expect(await names('/')).toEqual(['mnt/'])
    expect(await names('/mnt')).toEqual(['a/', 'alias/', 'raw/', 'ro/'])
  })

  test('a path that is not there fails with the words that notebooks look for', async () => {
    for (const call of ['ls', 'head']) expect(await refusal(call, '/mnt/a/no')).toContain('java.io.FileNotFoundEx')
    expect(await refusal('ls', '/mnt/typo')).toContain("This pod's mounts: /mnt/a, /mnt/alias, /mnt/raw/b, /mnt/ro")
    expect(await refusal('ls', 's3a://ID:hunter2@b/')).toMatch(/^(?!.*hunter).*Mount the bucket/)
    expect(await refusal('ls', 'dbfs://mnt/a')).toContain('one slash')
  })

  test('put writes UTF-8, and replaces a file only when told to', async () => {
    const path = '/mnt/a/new/é %20+.txt'
    expect(await fs('put', path, 'héllo\r\n')).toBe(true)
    expect(driver.printed).toBe('Wrote 8 bytes.\n')
    expect(await names('/mnt/a/new')).toEqual(['é %20+.txt'])
    expect(await fs('head', path)).toBe('héllo\r\n')
    expect(await fs('head', path, 2)).toBe('h\uFFFD')
    expect(driver.printed).toBe('[Truncated to first 2 bytes]\n')
    expect(await refusal('put', path, 'again')).toMatch(/FileAlreadyExistsException.*already exists/)
    await fs('put', path, '', true)
    expect(files()).toEqual({ ...FILES, 'a/new/é %20+.txt': '' })
  })

  test.for([
    ['/mnt/a', 'needs a file name'],
    ['/mnt', 'needs a file name'],
    ['/mnt/a/new/', 'needs a file name'],
    ['/mnt/a/dir', 'Add a file name'],
    ['/mnt/ro/new', 'read-only'],
    ['/mnt/typo/new', 'not in a mount'],
    ['/mnt/raw/new', 'not in a mount'],
    ['/tmp/new', 'write file:/'],
    ['dbfs:/databricks/init/kms.sh', /ClusterEncryptionPolicy.*kubectl s3mount import/],
  ])('put refuses %s', async ([path, words]) => {
    expect(await refusal('put', path, 'text', true)).toMatch(words)
  })

  test("the pod's disk and its own volumes are ordinary, and a replaced file keeps its mode", async () => {
    write(join(root, 'volume/private'), 'old')
    chmodSync(join(root, 'volume/private'), 0o600)
    await fs('put', `file:${disk}/new`, 'new')
    await fs('cp', `file:${disk}/new`, '/mnt/volume/private')
    expect(readFileSync(join(root, 'volume/private'), 'utf8')).toBe('new')
    expect(statSync(join(root, 'volume/private')).mode & 0o777).toBe(0o600)
  })

  test('mkdirs makes parents, and accepts what is there', async () => {
    for (const path of ['/mnt/a/p/q', '/mnt/a/p/q', '/mnt/ro']) expect(await fs('mkdirs', path)).toBe(true)
    expect(await names('/mnt/a/p')).toEqual(['q/'])
    expect(await refusal('mkdirs', '/mnt/a/f')).toMatch(/Exists/)
    expect(await refusal('mkdirs', '/mnt/typo')).toContain('not in a mount')
  })

  test('cp copies to a name, into a directory, and a tree over a tree', async () => {
    await fs('cp', '/mnt/a/f', '/mnt/raw/b/old')
    await fs('cp', '/mnt/a/f', '/mnt/raw/b')
    await fs('cp', '/mnt/ro/r', '/mnt/raw/b/new/')
    await fs('cp', '/mnt/a/dir', '/mnt/raw/b', true)
    const copies = { 'raw/b/old': 'f', 'raw/b/f': 'f', 'raw/b/new/r': 'r', 'raw/b/x': 'x', 'raw/b/sub/y': 'y' }
    expect(files()).toEqual({ ...FILES, ...copies })
  })

  test('mv moves within a mount and between two', async () => {
    await fs('mv', '/mnt/a/f', '/mnt/a/dir/deep/g')
    await fs('mv', '/mnt/a/dir', '/mnt/raw/b', true)
    expect(files()).toEqual({ ...without('a/'), 'raw/b/deep/g': 'f', 'raw/b/x': 'x', 'raw/b/sub/y': 'y' })
    expect(await names('/mnt/a')).toEqual([])
  })

  test.for([
    ['/mnt/a/f', 'dbfs:/a/f', 'it is the source'],
    ['/mnt/a/f', '/mnt/a', 'it is the source'],
    ['/mnt/a/dir/x', '/mnt/alias/x', 'it is the source'],
    ['/mnt/a/dir', '/mnt/a/dir/sub', 'inside it'],
    ['/mnt/a/f', '/mnt/ro', 'read-only'],
    ['/mnt/a/f', '/mnt/typo/f', 'not in a mount'],
    ['/mnt/a/no', '/mnt/raw/b/old', 'No such file'],
  ])('cp and mv refuse %s to %s', async ([from, to, words]) => {
    for (const call of ['cp', 'mv']) expect(await refusal(call, from, to, true)).toContain(words)
  })

  test('mv refuses what it could not finish, or would overwrite in its own source', async () => {
    write(join(root, 'a/dir/dir/x'), 'inner')
    expect(await refusal('mv', '/mnt/a/dir', '/mnt/a', true)).toContain('it is the source')
    expect(await refusal('mv', '/mnt/a/dir', '/mnt/raw/b')).toContain('Set recurse')
    expect(await refusal('mv', '/mnt/ro/r', '/mnt/a')).toContain('read-only')
    expect(await refusal('mv', '/mnt/a', '/mnt/raw/b', true)).toContain('mount point')
  })

  test('a copy that fails midway keeps the old target and the whole source', async () => {
    write(join(disk, 'tree/first'), 'first')
    symlinkSync(UNREADABLE, join(disk, 'tree/old'))
    expect(await refusal('cp', `file:${disk}/tree/old`, '/mnt/a/new')).toContain('Input/output error')
    expect(await driver.failure('fs.mv', `file:${disk}/tree`, '/mnt/raw/b', true)).toContain('Input/output error')
    expect(files()).toEqual({ ...FILES, 'raw/b/first': 'first' })
    expect(existsSync(join(disk, 'tree/first'))).toBe(true)
  })

  test('rm removes a file or a tree, follows no link, and says whether there was anything', async () => {
    expect(await refusal('rm', '/mnt/a/dir')).toContain('not empty')
    symlinkSync(join(root, 'raw/b'), join(disk, 'link'))
    for (const path of ['/mnt/a/f', '/mnt/a/dir/', `file:${disk}`]) {
      expect([await fs('rm', path, true), await fs('rm', path, true)]).toEqual([true, false])
    }
    expect(files()).toEqual(without('a/'))
  })

  test('nothing is changed through a path that Databricks has in its DBFS root', async () => {
    for (const [name, ...args] of [
      ['rm', '/a/dir', true],
      ['rm', 'file:/dbfs/a/dir', true],
      ['put', 'dbfs:/a/dir/x', 'new', true],
      ['mkdirs', 'a/dir/new'],
      ['cp', '/mnt/a/f', '/a/dir'],
      ['mv', '/mnt/a/f', 'dbfs:/a/dir/'],
      ['mv', '/mnt/../a/dir', '/mnt/raw/b', true],
    ]) {
      expect(await refusal(name, ...args)).toMatch(/in the DBFS root.* write \/mnt\/a\/dir/)
    }
    expect(await names('/a/dir')).toEqual(['sub/', 'x'])
    await fs('cp', '/a/f', `${root}/a/g`)
    expect(await fs('head', 'dbfs:/a/g')).toBe('f')
  })

  test('rm refuses /mnt, a mount point, and all that is above one', async () => {
    symlinkSync(join(top, 'pod'), join(disk, 'link'))
    for (const path of ['/mnt', 'dbfs:/mnt/', '/mnt/a/..', '/mnt/raw', `file:${top}/pod`, `file:${disk}/link/mnt`]) {
      expect(await refusal('rm', path, true), path).toContain('it holds the mounts')
    }
    expect(await refusal('rm', '/mnt/a/', true)).toContain('Use unmount')
    expect(await refusal('rm', '/mnt/ro/r')).toContain('read-only')
  })
})

test("Python takes the argument names of Databricks' notebooks and of its SDK", async () => {
  const script = `
from s3mount.dbutils import fs
fs.cp(source="/mnt/a/f", dest="/mnt/a/g")
fs.mv(from_="/mnt/a/g", to="/mnt/a/h")
print(fs.head(file="/mnt/a/h", maxBytes=1), fs.head("/mnt/a/h", max_bytes=1), fs.ls(dir="/mnt/a")[0].isDir())`
  expect(await output(['python3', '-c', script], '', { env: { ...process.env, ...env } })).toBe('f f True')
})
