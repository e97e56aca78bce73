// JSON and JSON lines: a notebook, a list of mounts, or anything with Spark settings in it, such as a cluster.
import type { SyntaxNode } from '@lezer/common'
import { parser } from '@lezer/json'
import { lineFinder, type SourceLocation } from '../location.ts'
import { MentionIndex } from '../mentions.ts'
import { TOO_DEEP, Untranslatable, type ImportResults } from '../results.ts'
import type { Cell } from './code/syntax.ts'
import { addEntry, columnNamed, importedFrom, type Entry } from './listing.ts'
import { checkDepth, tooDeepAt } from './nesting.ts'
import { readCells } from './notebook.ts'
import { addSetting, readSettings, S3_PROPERTY } from './settings.ts'

const VALUE = /^(Object|Array|String|Number|True|False|Null)$/
const MAX_LINES = 20_000
const strictParser = parser.configure({ strict: true })

export function readJson(text: string, file: string, results: ImportResults): void {
  const lines = text.split('\n')
  const filled = lines.filter((line) => line.trim() !== '')
  if (filled.length < 2 || !isJson(filled[0]!)) return readDocument(text, file, 0, results)
  if (filled.length > MAX_LINES) throw new Untranslatable(`the file has more than ${MAX_LINES} lines of JSON: split it`)
  for (const [index, line] of lines.entries()) {
    if (line.trim() !== '') results.attempt({ file, line: index + 1 }, () => readDocument(line, file, index, results))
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
function readDocument(text: string, file: string, linesBefore: number, results: ImportResults): void {
  const lineAt = lineFinder(text)
  const locationOf = ({ from }: { from: number }): SourceLocation => ({ file, line: linesBefore + lineAt(from) })
  const mentions = new MentionIndex(text, (line) => ({ file, line: linesBefore + line }), results)
  const markRead = (node: SyntaxNode, entry?: Entry): void =>
    mentions.markRead(node.from, node.to, entry && importedFrom(entry))
  const root = parse(text, (from) => locationOf({ from }).line)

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
    if (outputs && mentions.within(outputs.from, outputs.to).length > 0) {
      results.note(
        locationOf(outputs),
        "this cell's output is not read: if it lists mounts or settings, save it as a file",
      )
      markRead(outputs)
    }
    // Code is read as a cell, and the rest is prose.
    if (source && /^(code|markdown|raw)$/.test(scalar(fields.get('cell_type')) ?? '')) markRead(source)
    if (!source || scalar(fields.get('cell_type')) !== 'code') return []
    const pieces = (source.name === 'Array' ? itemsOf(source) : [source]).map((piece) => ({
      text: (scalar(piece) ?? '').replaceAll(/\r\n?/g, '\n').replaceAll('\0', ' '),
      line: locationOf(piece).line,
    }))
    const lines = pieces.flatMap((piece) => (piece.text.match(/[^\n]*\n|[^\n]+/g) ?? []).map(() => piece.line))
    const locationAt = (line: number): SourceLocation => ({
      file,
      line: lines[line - 1] ?? lines.at(-1) ?? locationOf(source).line,
      cell: { number, line },
    })
    return [{ language, text: pieces.map((piece) => piece.text).join(''), locationAt }]
  }

  function walk(node: SyntaxNode, depth: number): void {
    checkDepth(depth)
    const items = itemsOf(node)
    const [mountPoint, source, encryption] = items.slice(0, 3).map(scalar)
    // json.dumps writes a MountInfo as a list.
    if (mountPoint?.startsWith('/') && source && items.length <= 3 && /:\/\/|^[a-z]/i.test(source) && depth <= 2) {
      markRead(node, { mountPoint, source, encryption })
      return addEntry({ mountPoint, source, encryption }, locationOf(node), results)
    }
    for (const item of items) walk(item, depth + 1)
    if (node.name === 'String') {
      readSettings(scalar(node)!, () => locationOf(node), results)
      markRead(node)
    }

    const fields = [...fieldsOf(node)]
    const entry: Entry = Object.fromEntries(fields.map(([name, value]) => [columnNamed(name), scalar(value)]))
    if (entry.mountPoint !== undefined) {
      for (const [name, value] of fields) if (columnNamed(name)) markRead(value, entry)
      return addEntry(entry, locationOf(node), results)
    }
    for (const [name, value] of fields) {
      if (S3_PROPERTY.test(name)) {
        // A cluster policy holds {"type": "fixed", "value": ...}.
        const setting = scalar(value) ?? scalar(fieldsOf(value).get('value'))
        addSetting(
          name,
          setting ?? new Untranslatable(`${name} has no single value: give it one`),
          locationOf(value),
          results,
        )
        markRead(value.parent!)
      } else if (name.endsWith('instance_profile_arn')) {
        markRead(value)
        results.note(locationOf(value), "InstanceProfile mounts act as the node's role: give it this profile's rights")
      } else if (name === 'init_scripts' && itemsOf(value).length > 0) {
        results.note(locationOf(value), 'init scripts are not fetched: import their files too')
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
    results,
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
