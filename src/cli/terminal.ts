import { styleText } from 'node:util'
import { stringify } from 'yaml'

export type Format = 'json' | 'yaml' | 'wide' | undefined

export function colour(style: 'green' | 'red' | 'yellow', text: string): string {
  return process.stdout.isTTY && !process.env.NO_COLOR ? styleText(style, text) : text
}

/** Names and messages come from buckets and clusters, and must not steer the terminal. */
export function printable(text: string): string {
  return text.replaceAll(/\p{Cc}/gu, (character) =>
    JSON.stringify(character)
      .replace(/^"(.*)"$/su, '$1')
      .replace(/\p{Cc}/u, '?'),
  )
}

/** Prints to standard error, so that standard output has only the result. */
export function remark(text: string): void {
  console.error(printable(text))
}

export function warn(text: string): void {
  const label = process.stderr.isTTY && !process.env.NO_COLOR ? styleText('yellow', 'Warning:') : 'Warning:'
  console.error(`${label} ${printable(text)}`)
}

/** Shows what is being waited for, on a terminal only. */
export async function withProgress<T>(label: string, work: () => Promise<T>): Promise<T> {
  if (!process.stderr.isTTY) return work()
  const started = Date.now()
  const timer = setInterval(() => {
    process.stderr.write(`\r\x1b[K${label} (${Math.round((Date.now() - started) / 1000)} s)`)
  }, 200)
  try {
    return await work()
  } finally {
    clearInterval(timer)
    process.stderr.write('\r\x1b[K')
  }
}

/** A column of a table. One that is `false` is left out, and a cell with no value shows "-". */
export type Column<T> = [title: string, cell: (row: T) => string | number | undefined] | false

export function printTable<T>(all: Column<T>[], rows: readonly T[]): void {
  const columns = all.filter((column) => column !== false)
  const header = columns.map(([title]) => title)
  const lines = [header, ...rows.map((row) => columns.map(([, cell]) => printable(String(cell(row) ?? '-'))))]
  const widths = header.map((_, column) => lines.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0))
  for (const row of lines) {
    const cells = row.map((cell, column) => cell.padEnd(widths[column] ?? 0))
    console.log(cells.join('   ').trimEnd())
  }
}

/** Prints the value if the format is one for programs, and says whether it did. */
export function printData(value: unknown, format: Format): boolean {
  if (format === 'json') console.log(JSON.stringify(value, null, 2))
  // Kubernetes reads YAML 1.1, where a bare "no" or "012" is not text.
  if (format === 'yaml') process.stdout.write(stringify(value, { version: '1.1', aliasDuplicateObjects: false }))
  return format === 'json' || format === 'yaml'
}
