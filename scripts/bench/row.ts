import type { Lab } from './lab.ts'
import type { Network } from './network.ts'
import { isPeer, PEERS, type Tool } from './tools.ts'
import { CUT_OFF_SECONDS, runTrial, type Sample } from './trial.ts'
import type { Workload } from './workloads.ts'

/** One workload on one network. */
export type Row = Partial<Record<Tool, Sample[]>>

/** A peer whose first trial was cut off, or was long and over twice another peer's, will not be the fastest. */
function isFarBehind(row: Row, tool: Tool): boolean {
  const firstTime = (peer: Tool): number => row[peer]?.[0]?.seconds ?? Infinity
  if (!row[tool]?.[0] || !isPeer(tool)) return false
  return firstTime(tool) === Infinity || firstTime(tool) > Math.max(2, 2 * Math.min(...PEERS.map(firstTime)))
}

/** The tools take turns, and each round starts with another. */
export async function runRow(lab: Lab, work: Workload, network: Network, chosen: Tool[], rounds: number): Promise<Row> {
  const tools = chosen.filter((tool) => !work.without.includes(tool))
  const row: Row = {}
  const trial = async (tool: Tool): Promise<void> => {
    const samples = (row[tool] ??= [])
    if (isFarBehind(row, tool)) return
    const sample = await runTrial(lab, await work.prepare(lab), tool, network)
    samples.push(sample)
    console.error(
      `    ${tool}: ${sample.seconds?.toFixed(3) ?? `over ${CUT_OFF_SECONDS}`} s, ${sample.requests ?? '?'} requests`,
    )
  }
  if (work.reads) {
    // Otherwise the first tool would wait for the store's disk, and the others would not.
    await runTrial(lab, { job: (await work.prepare(lab)).job }, 'limit', 'loopback')
  }
  for (let round = 0; round < rounds; round++) {
    const first = round % tools.length
    const order = [...tools.slice(first), ...tools.slice(0, first)]
    if (work.waits && network === 'delayed') {
      // Every trial must have unmounted before an error ends the run.
      for (const result of await Promise.allSettled(order.map(trial))) {
        if (result.status === 'rejected') throw result.reason
      }
    } else {
      for (const tool of order) await trial(tool)
    }
  }
  return row
}
