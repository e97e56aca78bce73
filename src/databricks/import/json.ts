// JSON and JSON lines: a notebook, a list of mounts, or anything with Spark settings in it, such as a cluster.
import type { SyntaxNode } from '@lezer/common'
import { parser } from '@lezer/json'
import { lineFinder, TOO_DEEP, Untranslatable, type Findings, type Place } from './findings.ts'
import { Ledger } from './ledger.ts'
import { addEntry, carriedBy, columnNamed, type Entry } from './listing.ts'
import { checkDepth, tooDeepAt } from './nesting.ts'
import { readCells } from './notebook.ts'
import { addSetting, readSettings, S3_PROPERTY } from './settings.ts'
import type { Cell } from './syntax.ts'

const VALUE = /^(Object|Array|String|Number|True|False|Null)$/
const MAX_LINES = 20_000
const strictParser = parser.configure({ strict: true })

export function readJson(text: string, file: string, to: Findings): void {
  const lines = text.split('\n')
  const filled = lines.filter((line) => line.trim() !== '')
  if (filled.length < 2 || !isJson(filled[0]!)) return readDocument(text, file, 0, to)
  if (filled.length > MAX_LINES) throw new Untranslatable(`the file has more than ${MAX_LINES} lines of JSON: split it`)
  for (const [index, line] of lines.entries()) {
    if (line.trim() !== '') to.attempt({ file, line: index + 1 }, () => readDocument(line, file, index, to))
  }
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text)
    return true
  } catch {
    return false
  }
}

/** Lezer gives the positions that JSON.parse lacks. */
function readDocument(text: string, file: string, linesBefore: number, to: Findings): void {
  const lineAt = lineFinder(text)
  const placeOf = ({ from }: { from: number }): Place => ({ file, line: linesBefore + lineAt(from) })
  const ledger = new Ledger(text, (line) => ({ file, line: linesBefore + line }), to)
  const account = (node: SyntaxNode, entry?: Entry): void =>
    ledger.account(node.from, node.to, entry && carriedBy(entry))
  const root = parse(text, (from) => placeOf({ from }).line)

  const scalar = (node: SyntaxNode | undefined): string | undefined => {
    if (!node || node.name === 'Object' || node.name === 'Array') return undefined
    return String((JSON.parse(text.slice(node.from, node.to)) as string | number | boolean | null) ?? '')
  }
  const fieldsOf = (node: SyntaxNode | undefined): Map<string, SyntaxNode> =>
    new Map(node?.getChildren('Property').map((field) => [scalar(field.firstChild!)!, field.lastChild!]))
  const fieldAt = (...path: string[]): SyntaxNode | undefined =>
    path.reduce<SyntaxNode | undefined>((node, name) => fieldsOf(node).get(name), root)

  function cellOf(node: SyntaxNode, number: number, language: string): Cell[] {
    const fields = fieldsOf(node)
    const source = fields.get('source')
    const outputs = fields.get('outputs')
    if (outputs && ledger.within(outputs.from, outputs.to).length > 0) {
      to.remark(placeOf(outputs), "this cell's output is not read: if it lists mounts or settings, save it as a file")
      account(outputs)
    }
    // Code is read as a cell, and the rest is prose.
    if (source && /^(code|markdown|raw)$/.test(scalar(fields.get('cell_type')) ?? '')) account(source)
    if (!source || scalar(fields.get('cell_type')) !== 'code') return []
    const pieces = (source.name === 'Array' ? itemsOf(source) : [source]).map((piece) => ({
      text: (scalar(piece) ?? '').replaceAll(/\r\n?/g, '\n').replaceAll('\0', ' '),
      line: placeOf(piece).line,
    }))
    const lines = pieces.flatMap((piece) => (piece.text.match(/[^\n]*\n|[^\n]+/g) ?? []).map(() => piece.line))
    const placeAt = (line: number): Place => ({
      file,
      line: lines[line - 1] ?? lines.at(-1) ?? placeOf(source).line,
      cell: { number, line },
    })
    return [{ language, text: pieces.map((piece) => piece.text).join(''), placeAt }]
  }

  function walk(node: SyntaxNode, depth: number): void {
    checkDepth(depth)
    const items = itemsOf(node)
    const [mountPoint, source, encryption] = items.slice(0, 3).map(scalar)
    // json.dumps writes a MountInfo as a list.
    if (mountPoint?.startsWith('/') && source && items.length <= 3 && /:\/\/|^[a-z]/i.test(source) && depth <= 2) {
      account(node, { mountPoint, source, encryption })
      return addEntry({ mountPoint, source, encryption }, placeOf(node), to)
    }
    for (const item of items) walk(item, depth + 1)
    if (node.name === 'String') {
      readSettings(scalar(node)!, () => placeOf(node), to)
      account(node)
    }

    const fields = [...fieldsOf(node)]
    const entry: Entry = Object.fromEntries(fields.map(([name, value]) => [columnNamed(name), scalar(value)]))
    if (entry.mountPoint !== undefined) {
      for (const [name, value] of fields) if (columnNamed(name)) account(value, entry)
      return addEntry(entry, placeOf(node), to)
    }
    for (const [name, value] of fields) {
      if (S3_PROPERTY.test(name)) {
        // A cluster policy holds {"type": "fixed", "value": ...}.
        const setting = scalar(value) ?? scalar(fieldsOf(value).get('value'))
        addSetting(name, setting ?? new Untranslatable(`${name} has no single value: give it one`), placeOf(value), to)
        account(value.parent!)
      } else if (name.endsWith('instance_profile_arn')) {
        account(value)
        to.remark(placeOf(value), "InstanceProfile mounts act as the node's role: give it this profile's rights")
      } else if (name === 'init_scripts' && itemsOf(value).length > 0) {
        to.remark(placeOf(value), 'init scripts are not fetched: import their files too')
      } else if (!/^extra_?configs$/i.test(name)) {
        // Those are one mount's properties, and no policy.
        walk(value, depth + 1)
      }
    }
  }

  const cells = fieldAt('cells')
  if (!cells) return walk(root, 0)
  const language =
    scalar(fieldAt('metadata', 'application/vnd.databricks.v1+notebook', 'language')) ??
    scalar(fieldAt('metadata', 'language_info', 'name')) ??
    scalar(fieldAt('metadata', 'kernelspec', 'language')) ??
    'python'
  readCells(
    itemsOf(cells).flatMap((cell, index) => cellOf(cell, index + 1, language.toLowerCase())),
    to,
  )
}

function parse(text: string, lineAt: (offset: number) => number): SyntaxNode {
  const deep = tooDeepAt(text)
  if (deep !== undefined) throw new Untranslatable(TOO_DEEP, lineAt(deep))
  try {
    return strictParser.parse(text).topNode.firstChild!
  } catch (error) {
    const offset = Number(/^SyntaxError: No parse at (\d+)/.exec(String(error))?.[1] ?? 0)
    throw new Untranslatable('this is not valid JSON: correct it, or export the file again', lineAt(offset))
  }
}

function itemsOf(node: SyntaxNode): SyntaxNode[] {
  const items = []
  for (let child = node.firstChild; child; child = child.nextSibling) if (VALUE.test(child.name)) items.push(child)
  return items
}
