// The output of dbutils.fs.mounts(): one entry, and the forms in which Python and Scala print it.
import { lineFinder, type SourceLocation } from '../location.ts'
import type { MentionIndex } from '../mentions.ts'
import { Untranslatable, type Imported, type ImportResults } from '../results.ts'
import { translateMount } from './mount.ts'
import { unescape } from './string-escapes.ts'

export type Column = 'mountPoint' | 'source' | 'encryption'
export type Entry = Partial<Record<Column, string>>

const COLUMNS = new Map<string, Column>([
  ['mountpoint', 'mountPoint'],
  ['source', 'source'],
  ['encryptiontype', 'encryption'],
  ['encryption', 'encryption'],
])
const BUILT_IN = /^(dbfs:)?\/(volumes?\/?|databricks[-/][\w/-]+)?$/i
const ENTRY_START = /\b(?:MountInfo\(|Row\((?=\s*mountPoint))/g
const FIELD = /\s*(\w+)\s*=\s*(?:u?'((?:[^'\\\n]|\\.)*)'|u?"((?:[^"\\\n]|\\.)*)"|None)\s*(,\s*\)|[,)])/gy
// Several times what the fields of an S3Mount may hold.
const MAX_ENTRY = 4096

const ASK_AGAIN = 'print the list with: for m in dbutils.fs.mounts(): print(m)'

export function columnNamed(heading: string): Column | undefined {
  return COLUMNS.get(heading.toLowerCase().replaceAll(/[^a-z]/g, ''))
}

export function addEntry(
  { mountPoint = '', source = '', encryption = '' }: Entry,
  location: SourceLocation,
  results: ImportResults,
): void {
  if (BUILT_IN.test(mountPoint.trim())) {
    return results.note(location, `${mountPoint.trim()} is built into Databricks, and is skipped`)
  }
  results.attempt(location, () => {
    if ([mountPoint, source, encryption].some((value) => /(\.\.\.|…)$/.test(value.trim()))) {
      throw new Untranslatable(`a value is cut short: ${ASK_AGAIN}`)
    }
    const given = { mountPoint, source, encryption: encryption.replace(/^\s*(null|none|nan)\s*$/i, ''), configs: {} }
    const mount = translateMount(given)
    if (mount.spec.source.includes('[REDACTED]')) {
      throw new Untranslatable('Databricks hid a part of the source as [REDACTED]: write that part in')
    }
    results.mounts.push({ ...mount, location, listed: true })
  })
}

export function importedFrom({ mountPoint = '', source = '', encryption = '' }: Entry): Imported {
  return { texts: [mountPoint, source, encryption], mount: true, credentials: source.includes('@') }
}

export function isPrinted(text: string): boolean {
  return text.search(ENTRY_START) >= 0
}

export function readPrinted(text: string, file: string, mentions: MentionIndex, results: ImportResults): void {
  const lineAt = lineFinder(text)
  const starts = [...text.matchAll(ENTRY_START)]
  for (const [index, start] of starts.entries()) {
    const location = { file, line: lineAt(start.index) }
    const from = start.index + start[0].length
    const body = text.slice(from, starts[index + 1]?.index).slice(0, MAX_ENTRY)
    const { entry, length = 0 } = (/^\s*\w+\s*=/.test(body) ? pythonEntry(body) : scalaEntry(body)) ?? {}
    if (entry) {
      addEntry(entry, location, results)
      mentions.markRead(start.index, from + length, importedFrom(entry))
    } else if (body.length === MAX_ENTRY && !body.includes('\n')) {
      results.leaveOut(location, `this entry is too long, at more than ${MAX_ENTRY} characters: shorten or remove it`)
    } else {
      results.leaveOut(location, `this entry is cut short or broken: ${ASK_AGAIN}`)
    }
  }
  for (const cut of text.matchAll(/\*\*\* WARNING: |\),\s*(?:\w{0,9}\.\.\.|…)/g)) {
    results.leaveOut({ file, line: lineAt(cut.index + cut[0].length) }, `entries are missing here: ${ASK_AGAIN}`)
  }
}

function pythonEntry(body: string): { entry: Entry; length: number } | undefined {
  const entry: Entry = {}
  let length = 0
  for (const [field, name = '', single, double, end = ''] of body.matchAll(FIELD)) {
    const column = columnNamed(name)
    if (column) entry[column] = unescape(single ?? double ?? '')
    length += field.length
    if (end.endsWith(')')) return { entry, length }
  }
  return undefined
}

/** Scala quotes nothing. Only the source can hold a comma or a bracket. */
function scalaEntry(body: string): { entry: Entry; length: number } | undefined {
  const [whole, mountPoint, source, encryption] = /^([^,\n]*),(.*),([^,()\n]*)\)/.exec(body) ?? []
  return whole === undefined ? undefined : { entry: { mountPoint, source, encryption }, length: whole.length }
}
