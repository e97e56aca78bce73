import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { NETWORKS, type Network } from './network.ts'
import { PEERS_BY_PATH, type PeerPaths } from './programs.ts'
import { STORES, type StoreName } from './stores.ts'
import { TOOLS, type Tool } from './tools.ts'
import { WORKLOADS, type WorkloadName } from './workloads.ts'

export type Work = WorkloadName | 'spark' | 'idle' | 'tenfold'

const WORK = [...Object.keys(WORKLOADS), 'spark', 'idle', 'tenfold'] as Work[]

const SCALE = ['scale-tenth', 'scale']
const ON_CLUSTER = ['apply', 'start', 'node']

export const USAGE = `Usage: npm run bench -- [WORK...] [options]

WORK is any of these (default: all):
  The file system:  ${WORK.join(' ')}
  The controller:   ${SCALE.join(' ')}
  On a cluster:     ${ON_CLUSTER.join(' ')}

Options:
  --tool NAME        ${Object.keys(TOOLS).join(', ')}
                     May be repeated (default: all that can run, except s3mount-5m)
  --mountpoint PATH  Mountpoint's binary, mount-s3. Without it, Mountpoint does not run
  --geesefs PATH     the same for geesefs
  --store NAME       ${STORES.join(' or ')} (default: memory; spark and tenfold always use SeaweedFS)
  --network NAME     ${Object.keys(NETWORKS).join(' or ')}; may be repeated (default: delayed)
  --rounds N         trials of each tool (default: 3)
  --save             put the file system's rows into docs/reference/performance.md
  --reuse-store      use the SeaweedFS of the enclosing "scripts/run with-store", and what earlier runs stored in it`

export interface Options {
  work: Work[]
  scale: string[]
  onCluster: string[]
  tools: Tool[]
  peers: PeerPaths
  store: StoreName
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
      mountpoint: { type: 'string' },
      geesefs: { type: 'string' },
      store: { type: 'string' },
      network: { type: 'string', multiple: true, default: ['delayed'] },
      rounds: { type: 'string', default: '3' },
      save: { type: 'boolean', default: false },
      'reuse-store': { type: 'boolean', default: false },
    },
  })
  if (!/^[1-9]\d?$/.test(values.rounds)) throw new Error('--rounds takes a number from 1 to 99')
  if (values.save && values.tool) throw new Error('--save needs every tool, since it compares them. Leave out --tool.')
  const store = values.store ?? (values['reuse-store'] ? 'seaweedfs' : 'memory')
  choose('store', [...STORES], [store])
  if (values.save && store !== 'memory')
    throw new Error('--save records the store in memory. Leave out --store and --reuse-store.')
  const peers: PeerPaths = {}
  const leftOut: Tool[] = ['s3mount-5m']
  for (const peer of PEERS_BY_PATH) {
    const path = values[peer]
    if (path === undefined) {
      if (values.tool?.includes(peer)) throw new Error(`--tool ${peer} needs its binary. Add --${peer} PATH.`)
      leftOut.push(peer)
    } else {
      // npm runs scripts in the checkout.
      peers[peer] = resolve(process.env.INIT_CWD ?? '', path)
      if (!existsSync(peers[peer])) throw new Error(`--${peer} names ${peers[peer]}, which does not exist`)
    }
  }
  const tools = Object.keys(TOOLS) as Tool[]
  const chosen = choose('work', [...WORK, ...SCALE, ...ON_CLUSTER], positionals)
  const among = <T extends string>(names: T[]): T[] => names.filter((name) => chosen.includes(name))
  return {
    work: among(WORK),
    scale: among(SCALE),
    onCluster: among(ON_CLUSTER),
    tools: choose('tool', tools, values.tool ?? tools.filter((tool) => !leftOut.includes(tool))),
    peers,
    store: store as StoreName,
    networks: choose('network', Object.keys(NETWORKS) as Network[], values.network),
    rounds: Number(values.rounds),
    save: values.save,
    reuseStore: values['reuse-store'],
  }
}
