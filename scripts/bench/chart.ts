import { NETWORKS } from './network.ts'
import { formatSeconds, secondsOf, type Results } from './results.ts'
import type { Row } from './row.ts'
import { PEERS, TOOLS } from './tools.ts'
import { WORKLOADS, type WorkloadName } from './workloads.ts'

const [OURS, THEIRS] = ['#0b62d6', '#e08a1e']
const [LEFT, TOP, LONGEST, LABEL, BAR, GROUP] = [330, 44, 300, 150, 12, 34]

function text(x: number, y: number, content: string, attributes = ''): string {
  return `<text x="${Math.round(x)}" y="${y}" ${attributes}>${content}</text>`
}

/** s3mount beside the fastest peer. Each pair has a scale of its own, on which the slower fills the width. */
function pair(row: Row, top: number): string[] {
  const fastest = PEERS.filter((peer) => row[peer]).toSorted((a, b) => secondsOf(row, a) - secondsOf(row, b))
  const tools = ['s3mount' as const, ...fastest.slice(0, 1)]
  const slower = Math.max(...tools.map((tool) => secondsOf(row, tool)))
  return tools.flatMap((tool, index) => {
    const [y, width] = [top + index * BAR, Math.ceil((secondsOf(row, tool) / slower) * LONGEST)]
    return [
      `<rect x="${LEFT}" y="${y}" width="${width}" height="${BAR - 2}" fill="${index === 0 ? OURS : THEIRS}"/>`,
      text(LEFT + width + 5, y + 9, `${formatSeconds(row, tool)} s, ${TOOLS[tool]}`, 'font-size="11"'),
    ]
  })
}

/** An SVG of the times behind the delay. */
export function chart({ rows }: Results): string {
  const names = (Object.keys(WORKLOADS) as WorkloadName[]).filter((name) => rows[`${name} delayed`])
  const [width, height] = [LEFT + LONGEST + LABEL, TOP + names.length * GROUP]
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="sans-serif" font-size="13">`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    text(
      12,
      24,
      `s3mount and the fastest peer, at ${NETWORKS.delayed.title}. Shorter is better.`,
      'font-weight="bold"',
    ),
    ...names.flatMap((name, index) => [
      text(12, TOP + index * GROUP + 15, WORKLOADS[name].title),
      ...pair(rows[`${name} delayed`] ?? {}, TOP + index * GROUP),
    ]),
    '</svg>\n',
  ].join('\n')
}
