// Notebooks as cells, each in its own language.
import type { SourceLocation } from '../location.ts'
import { MentionIndex } from '../mentions.ts'
import { Untranslatable, type ImportResults } from '../results.ts'
import { CallReader } from './code/calls.ts'
import { readPython } from './code/python.ts'
import { readScala } from './code/scala.ts'
import { OF_INTEREST, Scope, type Call, type Cell } from './code/syntax.ts'
import { importedFrom } from './listing.ts'
import { translateMount } from './mount.ts'
import { readSettings } from './settings.ts'

const SEPARATOR = /^\s*(#|\/\/|--) COMMAND -{5,}\s*$/
const ASIDE = /^\s*(#|\/\/|--|$)/
const MAGIC = /^\s*(#|\/\/|--) MAGIC( |$)/
// Parsing this much takes seconds.
const MAX_CODE = 2 ** 20

/** Splits a notebook that was exported as source. A plain program is one cell. */
export function exportedCells(text: string, file: string, language: string): Cell[] {
  const cells: { first: number; lines: string[] }[] = [{ first: 0, lines: [] }]
  let inMagic = false
  for (const [index, line] of text.split('\n').entries()) {
    const [isMagic, isSeparator] = [MAGIC.test(line), SEPARATOR.test(line)]
    // Titles and other comments belong to neither kind of cell.
    const isAside = !isMagic && !isSeparator && ASIDE.test(line)
    if (isSeparator || (!isAside && isMagic !== inMagic)) cells.push({ first: index, lines: [] })
    if (!isAside) inMagic = isMagic
    cells.at(-1)!.lines.push(isSeparator || (isAside && inMagic) ? '' : line.replace(MAGIC, ''))
  }
  return cells.map(({ first, lines }) => ({
    language,
    text: lines.join('\n'),
    locationAt: (line) => ({ file, line: first + line }),
  }))
}

export function readCells(written: Cell[], results: ImportResults): void {
  const cells = written.map(inItsLanguage)
  if (cells.reduce((size, cell) => size + (cell.language === 'md' ? 0 : cell.text.length), 0) > MAX_CODE) {
    throw new Untranslatable('the notebook has more than 1 MiB of code: copy the mounts to a file of their own')
  }
  // The languages of a notebook share no variables.
  const [python, scala] = [new Scope(), new Scope()]
  // Every cell is parsed before a call is read, since a later one may set a variable again.
  const parsed = cells.map((cell) => {
    let calls: Call[] = []
    results.attempt(cell.locationAt(1), () => {
      if (cell.language === 'python') calls = readPython(cell, python, mentionsOf(cell, results), results)
      else if (cell.language === 'scala') calls = readScala(cell, scala, mentionsOf(cell, results), results)
      else if (cell.language !== 'md') readOther(cell, results)
    })
    return { cell, calls }
  })
  const reader = new CallReader(
    parsed.flatMap(({ calls }) => calls),
    results,
  )
  for (const { cell, calls } of parsed) for (const call of calls) reader.read(call, cell)
}

function mentionsOf({ text, locationAt }: Cell, results: ImportResults): MentionIndex {
  return new MentionIndex(text, locationAt, results, { isCode: true })
}

function inItsLanguage(cell: Cell): Cell {
  const start = cell.text.search(/\S/)
  const [magic, name] = /^%%?(python|scala|sql|r|sh|bash|fs|md|run)(?:-sandbox)?\b/.exec(cell.text.slice(start)) ?? []
  if (!magic || !name) return cell
  const rest = cell.text.slice(start + magic.length).replace(/^[ \t]+/, '')
  return { ...cell, language: name, text: cell.text.slice(0, start) + rest }
}

function readOther(cell: Cell, results: ImportResults): void {
  const { language, text, locationAt } = cell
  const locationOf = (pattern: RegExp) =>
    locationAt(text.slice(0, Math.max(text.search(pattern), 0)).split('\n').length)
  if (language === 'sh' || language === 'bash') return readSettings(text, locationAt, results)
  if (language === 'sql') return readSettings(text.replaceAll(/('[^'\n]*')|--.*/g, '$1'), locationAt, results)
  const mentions = mentionsOf(cell, results)
  if (language === 'fs')
    results.attempt(locationOf(/\S/), () => readFsCommand(text, locationOf(/\S/), mentions, results))
  else if (language === 'run') {
    results.note(
      locationOf(/\S/),
      '%run is not followed: import that notebook too, and check that it changes no variable here',
    )
  } else if (OF_INTEREST.test(text)) {
    results.leaveOut(locationOf(OF_INTEREST), 'only Python and Scala are read: write this call in one of them')
  }
}

function readFsCommand(text: string, location: SourceLocation, mentions: MentionIndex, results: ImportResults): void {
  const words = text
    .trim()
    .split(/\s+/)
    .map((word) => word.replace(/^(["'])(.*)\1$/, '$2'))
  const [command, source, mountPoint, encryption = '', more] = words
  if (command !== 'mount') return
  if (!source || !mountPoint || more) throw new Untranslatable('write this as %fs mount SOURCE /mnt/NAME [ENCRYPTION]')
  results.mounts.push({ ...translateMount({ source, mountPoint, encryption, configs: {} }), location, listed: false })
  mentions.markRead(0, text.length, importedFrom({ mountPoint, source, encryption }))
}
