import type { Idle } from './memory.ts'
import type { Network } from './network.ts'
import type { Row } from './row.ts'
import type { SparkRows } from './spark.ts'
import { PEERS, type Tool } from './tools.ts'
import { CUT_OFF_SECONDS, type Sample } from './trial.ts'
import type { WorkloadName } from './workloads.ts'

export interface Results {
  rows: Partial<Record<`${WorkloadName} ${Network}`, Row>>
  spark?: SparkRows
  idle?: Idle
  tenfold?: Record<string, number>
}

/** NaN if the tool did not run. A sample without that figure, as after a cut-off, counts as infinite. */
export function median<T extends string>(row: Partial<Record<T, Sample[]>>, tool: T, figure: keyof Sample): number {
  const sorted = (row[tool] ?? []).map((sample) => sample[figure] ?? Infinity).toSorted((a, b) => a - b)
  const middle = (sorted.length - 1) / 2
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2
}

function wasCutOff(row: Row, tool: Tool): boolean {
  return median(row, tool, 'seconds') === Infinity
}

/** A tool that was cut off counts with the time that it had. */
export function secondsOf(row: Row, tool: Tool): number {
  return wasCutOff(row, tool) ? CUT_OFF_SECONDS : median(row, tool, 'seconds')
}

/** A tool's time over that of the fastest peer. NaN if none ran. */
export function ratio(row: Row, tool: Tool): number {
  const times = PEERS.filter((peer) => row[peer]).map((peer) => secondsOf(row, peer))
  return times.length > 0 ? secondsOf(row, tool) / Math.min(...times) : NaN
}

export function formatSeconds(row: Row, tool: Tool): string {
  if (wasCutOff(row, tool)) return `over ${CUT_OFF_SECONDS}`
  const seconds = secondsOf(row, tool)
  return Number.isNaN(seconds) ? '' : seconds.toFixed(seconds < 0.1 ? 3 : seconds < 10 ? 2 : 1)
}
