import { spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import {
  appendFileSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { text } from 'node:stream/consumers'
import { expect, onTestFinished, test } from 'vitest'
import { FileTool } from './file-tool-client.ts'
import { batchOf, contentOf, gather } from './uploads.ts'

// As in a pod, the tool's input stays open after the last byte.
const tool = new FileTool(async (args, { input, output }) => {
  const child = spawn(process.execPath, [join(import.meta.dirname, '../../bin/file-tool.ts'), ...args])
  input?.pipe(
    child.stdin.on('error', () => {}),
    { end: false },
  )
  child.stdout.pipe(output, { end: false })
  const [said, [code]] = await Promise.all([text(child.stderr), once(child, 'close')])
  if (code !== 0) throw new Error(said)
})

function folderOf(files) {
  const root = mkdtempSync(join(tmpdir(), 'file-tool-'))
  onTestFinished(() => rmSync(root, { recursive: true }))
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(name.endsWith('/') ? join(root, name) : dirname(join(root, name)), { recursive: true })
    if (!name.endsWith('/')) writeFileSync(join(root, name), content)
  }
  return root
}

const tree = (root) => readdirSync(root, { recursive: true }).map(String).toSorted()

async function lines(args, input) {
  const values = []
  await tool.each(args, (value) => values.push(value), input)
  return values
}

function send(uploads, settings) {
  const { args, input } = batchOf(uploads, { overwrite: false, dryRun: false, ...settings })
  return lines(args, input)
}

test('a folder arrives whole, and ls -R finds all of it', async () => {
  const big = randomBytes(300_001)
  const local = folderOf({ 'a\nb': 'one', 'd/big': big, 'd/empty': '', 'd/z': 'last', 'hollow/': '' })
  const mount = folderOf({})
  expect(await send(await gather([local], `${mount}/copy`, false))).toHaveLength(5)
  expect(readFileSync(`${mount}/copy/d/big`).equals(big)).toBe(true)
  expect(readFileSync(`${mount}/copy/d/z`, 'utf8')).toBe('last')
  const found = (await lines(['find', `${mount}/copy`])).flat()
  expect(Object.fromEntries(found.map(({ name, size }) => [name, size]))).toStrictEqual({
    'a\nb': 3,
    'd/': undefined,
    'd/big': 300_001,
    'd/empty': 0,
    'd/z': 4,
    'hollow/': undefined,
  })
})

test('put writes no file if one of the places is taken, and none in a dry run', async () => {
  const local = folderOf({ a: 'new', b: 'new' })
  const mount = folderOf({ b: 'old' })
  const uploads = await gather([`${local}/a`, `${local}/b`], mount, true)
  await expect(send(uploads)).rejects.toThrow(`${mount}/b: it exists. Pass --overwrite`)
  await send(uploads, { overwrite: true, dryRun: true })
  expect(tree(mount)).toEqual(['b'])
  await send(uploads, { overwrite: true })
  expect(readFileSync(`${mount}/b`, 'utf8')).toBe('new')
})

test('put onto a directory advises a slash, and not --overwrite', async () => {
  const mount = folderOf({ 'conf/a': '' })
  await expect(lines(['put', `${mount}/conf`, '0', 'create'])).rejects.toThrow(`write ${mount}/conf/.`)
})

test('put refuses what would lose a file', async () => {
  const local = folderOf({ 'x/a': '1', 'y/a': '2' })
  await expect(gather([`${local}/x/a`, `${local}/y/a`], '/mnt/m', true)).rejects.toThrow('both become /mnt/m/a')
  await expect(gather([`${local}/x`, `${local}/y`], '/mnt/m/d', false)).rejects.toThrow('/mnt/m/d/')
  expect(await gather([`${local}/x/.`], '/mnt/m', true)).toMatchObject([{ path: '/mnt/m/a' }])
  await expect(gather([`${local}/typo`], '/mnt/m', true)).rejects.toThrow('typo on this machine')
  const [grown] = await gather([`${local}/x`], '/mnt/m', true)
  appendFileSync(grown.local, 'more')
  await expect(text(contentOf(grown))).rejects.toThrow('changed')
  symlinkSync(`${local}/y`, `${local}/x/link`)
  await expect(gather([`${local}/x`], '/mnt/m', true)).rejects.toThrow('x/link is no file')
})

test('rm deletes nothing unless it can find every path, and then only those', async () => {
  const root = folderOf({ a: '', ab: '', 'd/e/f': '' })
  const rm = (settings, ...paths) =>
    lines(['rm', JSON.stringify({ root, ...settings }), ...paths.map((path) => root + path)])
  await expect(rm({}, '/a', '/typo')).rejects.toThrow('typo: no such file')
  await expect(rm({}, '/a', '/d')).rejects.toThrow('Pass -r')
  await expect(rm({ recursive: true }, '/a/')).rejects.toThrow('is a file')
  expect(await rm({ recursive: true, dryRun: true }, '/d')).toEqual(
    ['/d/e/f', '/d/e/', '/d/'].map((path) => root + path),
  )
  expect(tree(root)).toEqual(['a', 'ab', 'd', 'd/e', 'd/e/f'])
  await rm({ recursive: true }, '/d/', '/d/e/f', '/a')
  expect(tree(root)).toEqual(['ab'])
  await rm({ recursive: true }, '')
  expect(tree(root)).toEqual([])
})

test('the tool of 0.1.0, which takes an unknown verb for put, is only ever asked to list', async () => {
  const asked = []
  const released = new FileTool(async ([verb], { output }) => void (asked.push(verb), output.write('[]\n')))
  await expect(released.require('rm', 'rm')).rejects.toThrow('newer s3mount image')
  expect(asked).toEqual(['ls'])
  expect(await tool.knows('rm')).toBe(true)
})

test('a name with a Unicode line separator is one name', async () => {
  const name = 'é\u2028b\u2029c'
  const mount = folderOf({ [name]: 'x' })
  expect(await lines(['ls', mount])).toMatchObject([[{ name }]])
})
