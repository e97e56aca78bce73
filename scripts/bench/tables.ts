import { NETWORKS, type Network } from './network.ts'
import { formatSeconds, median, ratio, type Results } from './results.ts'
import type { Row } from './row.ts'
import { SPARK_WORK, WAYS, type SparkWork } from './spark.ts'
import { PEERS, TOOLS, type Tool } from './tools.ts'
import { MIB, WORKLOADS, type Workload, type WorkloadName } from './workloads.ts'

const workloads = Object.entries(WORKLOADS) as [WorkloadName, Workload][]

const fixed = (value: number, digits = 0): string =>
  Number.isFinite(value)
    ? value.toLocaleString('en', { minimumFractionDigits: digits, maximumFractionDigits: digits })
    : ''

function table(title: string, head: string[], rows: string[][]): string[] {
  if (rows.length === 0) return []
  const lines = [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`)
  return [`### ${title}\n\n${lines.join('\n')}`]
}

function rowsOn({ rows }: Results, network: Network): [Workload, Row][] {
  return workloads.flatMap(([name, work]) => {
    const row = rows[`${name} ${network}`]
    return row ? [[work, row] satisfies [Workload, Row]] : []
  })
}

/** Those that ran in any of the rows. */
const toolsIn = (rows: Row[]): Tool[] => (Object.keys(TOOLS) as Tool[]).filter((tool) => rows.some((row) => row[tool]))

function timeTable(results: Results, network: Network): string[] {
  const rows = rowsOn(results, network)
  const tools = toolsIn(rows.map(([, row]) => row))
  return table(
    `${NETWORKS[network].title}: seconds`,
    ['Work', ...tools.map((tool) => TOOLS[tool]), 'Ratio'],
    rows.map(([{ title }, row]) => [
      title,
      ...tools.map((tool) => formatSeconds(row, tool)),
      fixed(ratio(row, 's3mount'), 2),
    ]),
  )
}

function trafficTable(results: Results): string[] {
  const delayed = rowsOn(results, 'delayed')
  const tools = toolsIn(delayed.map(([, row]) => row))
  const rows = delayed.flatMap(([{ title }, row]) => {
    const requests = [title, ...tools.map((tool) => fixed(median(row, tool, 'requests')))]
    const needed = median(row, 's3mount', 'neededBytes')
    const excess = tools.map((tool) => fixed(median(row, tool, 'fetchedBytes') / needed, 2))
    return Number.isFinite(needed) ? [requests, ['Parquet: bytes fetched per byte needed', ...excess]] : [requests]
  })
  return table('Requests, behind the delay', ['Work', ...tools.map((tool) => TOOLS[tool])], rows)
}

function sparkTable({ spark = {} }: Results): string[] {
  const rows = (['delayed', 'loopback'] satisfies Network[]).flatMap((network) =>
    (Object.keys(SPARK_WORK) as SparkWork[]).flatMap((work) => {
      const row = spark[`${work} ${network}`]
      if (!row) return []
      const ours = median(row, 'mount', 'seconds') / median(row, 's3a', 'seconds')
      return [
        [
          SPARK_WORK[work],
          NETWORKS[network].title,
          fixed(row.mount.length),
          ...WAYS.map((way) => fixed(median(row, way, 'seconds'), 2)),
          ...WAYS.map((way) => fixed(median(row, way, 'requests'))),
          fixed(ours, 2),
        ],
      ]
    }),
  )
  const figures = ['Mount, s', '`s3a://`, s', 'Mount, requests', '`s3a://`, requests']
  return table('Spark: a mount beside `s3a://`', ['Work', 'Network', 'Runs', ...figures, 'Ratio'], rows)
}

function memoryTable({ rows, idle, tenfold = {} }: Results): string[] {
  const peak = (tool: Tool): number =>
    Math.max(...Object.values(rows).flatMap((row) => (row[tool] ?? []).flatMap(({ peakBytes }) => peakBytes ?? [])))
  const peers = PEERS.filter((peer) => Number.isFinite(peak(peer)))
  const line = (title: string, bytes: number, others = peers.map(() => NaN)): string[][] =>
    Number.isFinite(bytes) ? [[title, ...[bytes, ...others].map((value) => fixed(value / MIB))]] : []
  return table(
    'Resident memory, MiB',
    ['When', 's3mount', ...peers.map((peer) => TOOLS[peer])],
    [
      ...line('Idle with 50 new mounts', idle?.fresh ?? NaN),
      ...line('Idle with 50 mounts, each used', idle?.used ?? NaN),
      ...line('Peak in all trials above', Math.max(peak('s3mount'), peak('s3mount-5m')), peers.map(peak)),
      ...Object.entries(tenfold).flatMap(([title, bytes]) => line(`Peak: ${title}`, bytes)),
    ],
  )
}

/** Markdown. */
export function tables(results: Results): string {
  const times = [...timeTable(results, 'delayed'), ...timeTable(results, 'loopback')]
  return [...times, ...trafficTable(results), ...sparkTable(results), ...memoryTable(results)].join('\n\n')
}
