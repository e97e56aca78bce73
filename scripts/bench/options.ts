import { parseArgs } from 'node:util'
import { NETWORKS, type Network } from './network.ts'
import { TOOLS, type Tool } from './tools.ts'
import { WORKLOADS, type WorkloadName } from './workloads.ts'

type Work = WorkloadName | 'spark' | 'idle' | 'tenfold'

const WORK = [...Object.keys(WORKLOADS), 'spark', 'idle', 'tenfold'] as Work[]

const SCALE = ['scale-tenth', 'scale']
const ON_CLUSTER = ['apply', 'start', 'node']

export const USAGE = `Usage: npm run bench -- [WORK...] [options]

WORK is any of these (default: all):
  The file system:  ${WORK.join(' ')}
  The controller:   ${SCALE.join(' ')}
  On a cluster:     ${ON_CLUSTER.join(' ')}

Options:
  --tool NAME     ${Object.keys(TOOLS).join(', ')}; may be repeated (default: all)
  --network NAME  ${Object.keys(NETWORKS).join(' or ')} (default: both)
  --rounds N      trials of each tool (default: 3)
  --save          put the file system's rows into docs/reference/performance.md
  --reuse-store   use the store of the enclosing "scripts/run with-store", and what earlier runs stored in it`

export interface Options {
  work: Work[]
  scale: string[]
  onCluster: string[]
  tools: Tool[]
  networks: Network[]
  rounds: number
  save: boolean
  reuseStore: boolean
}

function choose<T extends string>(what: string, known: T[], given: string[] = []): T[] {
  const unknown = given.find((name) => !known.includes(name as T))
  if (unknown !== undefined) throw new Error(`there is no ${what} "${unknown}". Choose from: ${known.join(', ')}`)
  return given.length > 0 ? known.filter((name) => given.includes(name)) : known
}

export function parseOptions(args: string[]): Options {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      tool: { type: 'string', multiple: true },
      network: { type: 'string', multiple: true },
      rounds: { type: 'string', default: '3' },
      save: { type: 'boolean', default: false },
      'reuse-store': { type: 'boolean', default: false },
    },
  })
  if (!/^[1-9]\d?$/.test(values.rounds)) throw new Error('--rounds takes a number from 1 to 99')
  if (values.save && values.tool) throw new Error('--save needs every tool, since it compares them. Leave out --tool.')
  const chosen = choose('work', [...WORK, ...SCALE, ...ON_CLUSTER], positionals)
  const among = <T extends string>(names: T[]): T[] => names.filter((name) => chosen.includes(name))
  return {
    work: among(WORK),
    scale: among(SCALE),
    onCluster: among(ON_CLUSTER),
    tools: choose('tool', Object.keys(TOOLS) as Tool[], values.tool),
    networks: choose('network', Object.keys(NETWORKS) as Network[], values.network),
    rounds: Number(values.rounds),
    save: values.save,
    reuseStore: values['reuse-store'],
  }
}
