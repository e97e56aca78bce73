import { colour, printable } from '../../terminal.ts'

/** One line of doctor's report. */
export interface Diagnosis {
  state: 'ok' | 'warning' | 'failed' | 'unknown'
  message: string
  remedy?: string
}

export const ok = (message: string): Diagnosis[] => [{ state: 'ok', message }]
export const warning = (message: string, remedy: string): Diagnosis[] => [{ state: 'warning', message, remedy }]
export const failed = (message: string, remedy: string): Diagnosis[] => [{ state: 'failed', message, remedy }]

const COLOURS = { ok: 'green', warning: 'yellow', unknown: 'yellow', failed: 'red' } as const

export function linesOf(diagnoses: (Diagnosis & { check: string })[]): string[] {
  return diagnoses.flatMap(({ check, state, message, remedy }) => {
    const first = diagnoses.find((other) => other.message === message && other.state === state)?.check
    const repeated = state !== 'ok' && first !== check
    const said = repeated ? `for the same reason as ${first}` : printable(message)
    const line = `${colour(COLOURS[state], state.padEnd(8))}${check.padEnd(14)}${said}`
    return remedy && !repeated ? [line, `${' '.repeat(22)}Remedy: ${printable(remedy)}`] : [line]
  })
}

export const exitCodeOf = (diagnoses: Diagnosis[]): number =>
  diagnoses.some(({ state }) => state === 'failed') ? 1 : 0
