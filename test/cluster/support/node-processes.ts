// Finds and ends the product's processes, and reads what they leave on the node.
import { expect } from 'vitest'
import { eventually } from '../../support/eventually.ts'
import { needExclusiveCluster } from './exclusive.ts'
import { onNode, system } from './kubectl.ts'
import { scanCluster } from './leaks.ts'

export const SPOOLS = '/var/lib/s3mount/spool'

const words = (text) => text.split(/\s+/).filter(Boolean)

/** The processes whose file of this name in /proc matches. Some vanish meanwhile, so grep's status says nothing. */
async function processesWith(file, ...grep) {
  const found = await onNode('sh', '-c', `grep -ls "$@" /proc/[0-9]*/${file}; true`, 'sh', ...grep)
  return words(found).map((path) => path.split('/')[2])
}

/** The engines of the pod with this UID: the processes that have it as a whole argument, and are named for an engine. */
export async function enginesOf(podUid) {
  const [named, engines] = await Promise.all([processesWith('cmdline', '-zx', podUid), allEngines()])
  return named.filter((pid) => engines.includes(pid))
}

export const allEngines = () => processesWith('comm', '^s3mount-fs')

/** Waits for the pod to have an engine, and gives its process id. */
export function engineOf(podUid) {
  return eventually(async () => {
    const engines = await enginesOf(podUid)
    expect(engines, `engines of pod ${podUid}`).toHaveLength(1)
    return engines[0]
  })
}

/** Gives the moment just after the signal, by the clock that the node shares with its pods. */
export async function signal(name, pid) {
  return Number(await onNode('sh', '-c', 'kill -s "$0" "$1" && date +%s%3N', name, pid))
}

export const spools = async () => words(await onNode('ls', SPOOLS))

/** How many mounts, dead ones included, a pod has at this path. */
export async function stackedAt(tenant, pod, path) {
  return Number(await tenant.exec(pod, `grep -c " ${path} " /proc/self/mountinfo`))
}

/** Kills the first node's mounter, and runs `work` while no node has one. */
export async function withoutMounter(work) {
  needExclusiveCluster()
  await scanCluster()
  const select = (value) => {
    const patch = { spec: { template: { spec: { nodeSelector: { 's3mount.dev/test-nowhere': value } } } } }
    return system('patch', 'daemonset/s3mount-mounter', '-p', JSON.stringify(patch))
  }
  const pids = await processesWith('comm', '^s3mount-mounter')
  try {
    await select('true')
    // One with no engine may have obeyed its SIGTERM by now.
    await onNode('sh', '-c', 'kill -s KILL "$@" 2>/dev/null; true', 'sh', ...pids)
    await work()
  } finally {
    await select(null)
    await system('rollout', 'status', '--timeout=300s', 'daemonset/s3mount-mounter')
  }
}

/**
 * Kills a component's process with SIGKILL; of the controllers, the leader. Its pod is then deleted too, or else kubelet
 * would wait longer after each kill, up to five minutes.
 */
export async function crash(component) {
  needExclusiveCluster()
  await scanCluster()
  const { items } = JSON.parse(await system('get', 'pods', '-l', `app.kubernetes.io/component=${component}`, '-ojson'))
  const leader = await system('get', 'lease/s3mount-controller', '-o', 'jsonpath={.spec.holderIdentity}')
  const leads = ({ metadata }) => Number(leader.startsWith(metadata.name))
  for (const { metadata, status } of items.toSorted((a, b) => leads(b) - leads(a))) {
    const container = status.containerStatuses?.[0].containerID?.split('://')[1]
    const pids = container ? await processesWith('cgroup', container) : []
    if (pids.length === 0) continue
    // A mounter's engines die with it, so only the first is sure to be there.
    await onNode('sh', '-c', 'kill -s KILL "$0" && { kill -s KILL "$@" 2>/dev/null; true; }', ...pids)
    // A mounter that kubelet has started again would wait for writes to cease.
    await system('delete', 'pod', metadata.name, ...(component === 'mounter' ? ['--grace-period=1'] : []))
    const kind = component === 'controller' ? 'deployment' : 'daemonset'
    return system('rollout', 'status', '--timeout=300s', `${kind}/s3mount-${component}`)
  }
  throw new Error(`no ${component} is running on the node`)
}
