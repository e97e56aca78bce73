import { styleText } from 'node:util'

export type Format = 'json' | 'yaml' | 'wide' | undefined

/** A fault that the user can mend. It is printed as it is, with exit code 1. */
export class Failure extends Error {}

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

export function printTable(header: string[], rows: string[][]): void {
  const lines = [header, ...rows].map((row) => row.map(printable))
  const widths = header.map((_, column) => lines.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0))
  for (const row of lines) {
    console.log(
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('   ')
        .trimEnd(),
    )
  }
}

/** Prints the value if the format is one for programs, and says whether it did. */
export async function printData(value: unknown, format: Format): Promise<boolean> {
  if (format === 'json') console.log(JSON.stringify(value, null, 2))
  // Kubernetes reads YAML 1.1, where a bare "no" or "012" is not text.
  if (format === 'yaml')
    process.stdout.write((await import('yaml')).stringify(value, { version: '1.1', aliasDuplicateObjects: false }))
  return format === 'json' || format === 'yaml'
}
