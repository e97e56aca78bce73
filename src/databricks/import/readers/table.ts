// The output of dbutils.fs.mounts() as a table: saved as CSV, copied from the screen, or drawn in text.
import { CsvError, parse } from 'csv-parse/sync'
import type { MentionIndex } from '../mentions.ts'
import type { ImportResults } from '../results.ts'
import { addEntry, columnNamed, importedFrom, type Column, type Entry } from './listing.ts'

interface Layout {
  /** Absent where spaces align the columns. */
  delimiter?: string
  columns: (Column | undefined)[]
}

const DELIMITERS = ['\t', ',', ';', '|', '│', '┃']
const RULE = /^[\s+|:=\u2500-\u257f-]*$/
const MAX_ROW = 8192

/** False if the text is no table of mounts. */
export function readTable(text: string, file: string, mentions: MentionIndex, results: ImportResults): boolean {
  const lines = text.split('\n')
  let layout = lines.some(headerIn) ? undefined : bareLayout(lines)
  let end = 0
  for (const [index, line] of lines.entries()) {
    const start = end
    end += line.length + 1
    const header = headerIn(line)
    layout = header ?? layout
    if (header || !layout || RULE.test(line)) continue
    const location = { file, line: index + 1 }
    const cells = cellsOf(line, layout.delimiter)
    if (cells?.every((cell) => cell === '')) continue
    // Copied rows and pandas' begin with a number that has no heading.
    if (cells && layout.columns[0] && /^\d+$/.test(cells[0]!)) cells.shift()
    if (line.length > MAX_ROW) {
      results.leaveOut(location, `this row is too long, at more than ${MAX_ROW} characters: shorten or remove it`)
    } else if (/only showing|truncated|^[\s.]+$/i.test(line) && !line.includes('/')) {
      results.leaveOut(location, 'rows are missing here: download the whole table as CSV')
    } else if (!line.includes('/')) {
      results.note(location, 'this line has no path in it, and is skipped')
    } else if (!cells || cells.slice(layout.columns.length).some(Boolean)) {
      results.leaveOut(location, "this row's cells do not fit the header: check its quotes and separators")
    } else {
      const entry: Entry = Object.fromEntries(layout.columns.flatMap((name, at) => (name ? [[name, cells[at]]] : [])))
      addEntry(entry, location, results)
      mentions.markRead(start, end, importedFrom(entry))
    }
  }
  return layout !== undefined
}

function headerIn(line: string): Layout | undefined {
  if (!/mount.?point/i.test(line)) return undefined
  return [...DELIMITERS, undefined]
    .map((delimiter) => ({ delimiter, cells: cellsOf(line, delimiter) ?? [] }))
    .filter(({ cells }) => cells.every((cell) => !/[(=]/.test(cell)))
    .map(({ delimiter, cells }) => ({ delimiter, columns: cells.map(columnNamed) }))
    .find(({ columns }) => columns.includes('mountPoint') && columns.includes('source'))
}

/** Rows with no header are in the order that Databricks gives. */
function bareLayout(lines: string[]): Layout | undefined {
  const first = lines.find((line) => /^"?\/mnt\/[\w./-]+"?[\s,;|]+"?\w+:\/\//.test(line))
  if (first === undefined) return undefined
  const separator = /[\t,;| ]/.exec(first)![0]
  return { delimiter: separator === ' ' ? undefined : separator, columns: ['mountPoint', 'source', 'encryption'] }
}

/** A line at a time: no value of a mount has a line break, and a stray quote then costs one row. */
function cellsOf(line: string, delimiter: string | undefined): string[] | undefined {
  if (line.length > MAX_ROW) return undefined
  if (delimiter === undefined) return line.trim().split(/\s+/)
  const drawn = delimiter === '┃' ? /[│┃]/ : delimiter
  try {
    const cells = line.includes('"') ? parse(line, { delimiter, trim: delimiter !== '\t' })[0] : line.split(drawn)
    return cells?.map((cell) => cell.trim())
  } catch (error) {
    if (error instanceof CsvError) return undefined
    throw error
  }
}
