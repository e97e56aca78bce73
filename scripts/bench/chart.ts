import { NETWORKS, type Network } from './network.ts'
import { formatSeconds, secondsOf, type Results } from './results.ts'
import type { Row } from './row.ts'
import { TOOLS } from './tools.ts'
import { WORKLOADS, type WorkloadName } from './workloads.ts'

const BARS = [
  ['s3mount', '#0b62d6'],
  ['rclone', '#e08a1e'],
  ['s3fs', '#8f6bb3'],
  ['limit', '#b4bac1'],
] as const
const [LEFT, TOP, PANEL, LONGEST, BAR, GROUP] = [240, 76, 340, 260, 12, 62]

function text(x: number, y: number, content: string, attributes = ''): string {
  return `<text x="${Math.round(x)}" y="${y}" ${attributes}>${content}</text>`
}

/** Each group has a scale of its own, on which the slowest tool fills the width. */
function group(row: Row, x: number, top: number): string[] {
  const bars = BARS.filter(([tool]) => row[tool])
  const slowest = Math.max(...bars.map(([tool]) => secondsOf(row, tool)))
  return bars.flatMap(([tool, colour], index) => {
    const [y, width] = [top + index * BAR, Math.ceil((secondsOf(row, tool) / slowest) * LONGEST)]
    return [
      `<rect x="${x}" y="${y}" width="${width}" height="${BAR - 2}" fill="${colour}"/>`,
      text(x + width + 5, y + 9, `${formatSeconds(row, tool)} s`, 'font-size="11"'),
    ]
  })
}

/** An SVG of the times. */
export function chart({ rows }: Results): string {
  const names = Object.keys(WORKLOADS) as WorkloadName[]
  const [width, height] = [LEFT + 2 * PANEL, TOP + names.length * GROUP]
  const legend = BARS.flatMap(([tool, colour], index) => [
    `<rect x="${LEFT + index * 100}" y="15" width="12" height="12" fill="${colour}"/>`,
    text(LEFT + index * 100 + 18, 26, TOOLS[tool]),
  ])
  const panels = (['delayed', 'loopback'] satisfies Network[]).flatMap((network, column) => [
    text(LEFT + column * PANEL, TOP - 16, NETWORKS[network], 'font-weight="bold"'),
    ...names.flatMap((name, index) =>
      group(rows[`${name} ${network}`] ?? {}, LEFT + column * PANEL, TOP + index * GROUP),
    ),
  ])
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="sans-serif" font-size="13">`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    text(12, 26, 'Time: shorter is better', 'font-weight="bold"'),
    ...legend,
    ...names.map((name, index) => text(12, TOP + index * GROUP + 27, WORKLOADS[name].title)),
    ...panels,
    '</svg>\n',
  ].join('\n')
}
