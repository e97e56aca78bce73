import * as fc from 'fast-check'
import { readdirSync, readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { translate } from './translate.ts'

const SEED = 20_240_611
const folder = new URL('../../../test/import/', import.meta.url)
const samples = readdirSync(folder).map((name) => [name, readFileSync(new URL(name, folder), 'utf8')])
const read = (name, text) => translate([{ name, content: Buffer.from(text) }])

const PIECES = [
  ...Array.from('()[]{}"\'\\$%#,;=.:|\t\n `@é😀'),
  ...'""" /* */ // ${ s" f" => -> ** \\u0000 constructor __proto__ MountInfo( fs.s3a.'.split(' '),
  'val ',
  'def ',
  'for ',
  'if ',
  'case ',
  'lambda ',
  ' in ',
  'dbutils.fs.mount(',
  '.format(',
  '.replace(',
]

test('a damaged file gives manifests or reports on its own lines, and never a crash or silence', async () => {
  const edit = fc.tuple(fc.nat(2000), fc.nat(6), fc.constantFrom('', ...PIECES))
  const damage = fc.property(fc.constantFrom(...samples), fc.array(edit, { maxLength: 6 }), ([name, sample], edits) => {
    const text = edits.reduce((whole, [position, cut, piece]) => {
      const at = position % whole.length
      return whole.slice(0, at) + piece + whole.slice(at + cut)
    }, sample)
    const { manifests, diagnostics } = read(name, text)
    expect(manifests.length + diagnostics.length).toBeGreaterThan(0)
    // NUL would be a gap that leaked. An escaped backslash before u0000 is only text.
    expect(JSON.stringify(manifests)).not.toMatch(/(?<!\\)\\u0000/)
    for (const { location } of diagnostics) expect(text.split('\n')[location.line - 1]).toBeDefined()
  })
  await fc.assert(damage, { seed: SEED, numRuns: 600 })
})

test('any run of tokens is read as code without a crash', async () => {
  const code = fc.array(fc.constantFrom(...PIECES, 'a', '"s3a://acme"', '"/mnt/x"'), { maxLength: 12 })
  const property = fc.property(fc.constantFrom('a.py', 'a.scala'), code, (name, pieces) => {
    const { manifests, diagnostics } = read(name, `dbutils.fs.mount(${pieces.join('')})`)
    expect(manifests.length + diagnostics.length).toBeGreaterThan(0)
  })
  await fc.assert(property, { seed: SEED, numRuns: 600 })
})

test('a prefix comes through every format as written, and the key beside it does not', async () => {
  const letters = (alphabet) => fc.string({ unit: fc.constantFrom(...alphabet), minLength: 1, maxLength: 12 })
  const quote = JSON.stringify
  const formats = {
    'a.py': (source) => `s = ${quote(source)}\ndbutils.fs.mount(f"{s}", "/mnt/x")`,
    'a.scala': (source) => `val s = ${quote(source)}\ndbutils.fs.mount(s"$s", "/mnt/x")`,
    'a.csv': (source) => `mountPoint;source\n/mnt/x;"${source.replaceAll('"', '""')}"`,
    'a.json': (source) => quote([{ mountPoint: '/mnt/x', source }]),
    'python.txt': (source) => `[MountInfo(mountPoint='/mnt/x', source=${quote(source)}, encryptionType='')]`,
    'scala.txt': (source) => `List(MountInfo(/mnt/x,${source},))`,
  }
  const property = fc.property(letters('ab "\'\\$%#{}(),;=|é😀'), letters('ab/+%2F='), (prefix, secret) => {
    for (const [name, write] of Object.entries(formats)) {
      const result = read(name, write(`s3a://ID:HUSH${secret}@acme/${prefix}z`))
      expect(
        result.manifests.map(({ spec }) => spec.source),
        name,
      ).toEqual([`s3a://acme/${prefix}z`])
      expect(quote(result)).not.toContain('HUSH')
    }
  })
  await fc.assert(property, { seed: SEED, numRuns: 60 })
})

const doubling = Array.from({ length: 60 }, (_, n) => `a${n + 1} = a${n} + a${n}\n`).join('')
test.each([
  ['a.py', `a0 = "ab"\n${doubling}dbutils.fs.mount(a60, "/mnt/x")`],
  ['a.py', `dbutils.fs.mount(${'('.repeat(5000)}"a"${')'.repeat(5000)}, "/mnt/x")`],
  ['a.scala', `dbutils.fs.mount(${'('.repeat(50_000)}`],
  ['a.scala', `dbutils.fs.mount(${'s"${'.repeat(50_000)}`],
  ['a.json', `${'['.repeat(5000)}${']'.repeat(5000)}`],
])('%s that would exhaust the stack or memory is reported', (name, text) => {
  const { manifests, diagnostics } = read(name, text)
  expect(manifests).toEqual([])
  expect(diagnostics[0].leftOut).toBe(true)
})
