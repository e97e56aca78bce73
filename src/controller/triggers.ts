// What wakes each reconcile. Each function below is one queue's table: a watch, and the keys that it maps to.
import { keyOf } from '../api/object.ts'
import type { S3Mount } from '../api/s3mount.ts'
import { RECHECK_MS } from '../aws/recheck-backoff.ts'
import type { KeyedQueue } from '../kube/queue.ts'
import type { Pod } from '../plan/pod/summary.ts'
import { refreshOf } from '../plan/settings.ts'
import type { ClusterCache } from './cache/cluster-cache.ts'
import type { Context } from './context.ts'
import type { Batcher } from './node-plan/batcher.ts'

// A policy's status counts every pod of the cluster, so changes of pods are collected for a while first.
const RECOUNT_MS = 200
// A status takes as long to work out as it has pods. Waiting this long for each bounds the share of time that it gets.
const WAIT_PER_POD_MS = 0.2

type Queues = { plans: Batcher } & Record<'checks' | 'mounts' | 'policies' | 'pods' | 'unwatchedPods', KeyedQueue>

/** Connects the queues to their watches, and adds the keys of all that the cache already has. */
export function wireTriggers(context: Context, queues: Queues): void {
  // Plans come first, because pods wait for them.
  wakePlans(queues.plans, context)
  wakeChecks(queues.checks, context)
  wakeMounts(queues.mounts, context)
  wakePods(queues.pods, context)
  wakePolicies(queues.policies, context)
  wakeUnwatchedPods(queues.unwatchedPods, context)
}

/** The keys are names of nodes. */
function wakePlans(queue: Batcher, { cache, assignments, agents, unwatchedPods }: Context): void {
  const add = (nodes: (string | undefined)[]): void => nodes.forEach((node) => node && queue.add(node))
  const nodeOf = (pod: Pod | undefined): string | undefined => pod?.node

  assignments.on('change', (_namespace, pods) => add(pods.map(nodeOf)))
  cache.on('pod', (before, after) => add([before, after].map(nodeOf)))
  cache.on('policyScope', (namespace) =>
    add(namespace ? cache.podsByNamespace.get(namespace).map(nodeOf) : agents.nodes()),
  )
  agents.on('node', (node) => add([node]))
  unwatchedPods.on('lookedUp', (node) => add([node]))
}

/** The keys are S3Mounts. A check also schedules its own repetition. */
function wakeChecks(queue: KeyedQueue, { cache, assignments, agents, checks }: Context): void {
  const add = (mounts: S3Mount[]): void => mounts.forEach(({ metadata }) => queue.add(keyOf(metadata)))
  const restart = (mounts: S3Mount[]): void => {
    for (const mount of mounts) checks.interrupt(mount)
    add(mounts)
  }

  cache.on('mount', (before, after) => restart(ifEdited(before, after)))
  cache.on('secret', (secret) => restart(cache.mountsNaming(secret)))
  cache.on('policyScope', (namespace) =>
    add(coveredMounts(cache, namespace).filter((mount) => checks.isOutdated(mount))),
  )
  // A pod's refresh annotation asks for a check of its mounts.
  cache.on('pod', (before, after) => {
    if (before && after && before.refresh !== after.refresh)
      add(cache.mountsByUid([...assignments.of(after).decisions.keys()]))
  })
  // An upload has failed.
  agents.on('podEvent', (node, { pod, mount }) => {
    if (!cache.isPodOn(node, pod)) return
    const failing = cache.mountsByNamespace.get(pod.namespace).find(({ metadata }) => metadata.uid === mount)
    if (failing) queue.addAfter(keyOf(failing.metadata), RECHECK_MS)
  })
  // Claims to a path are dated by their first check, so those that queued up while nobody led go in order.
  add(cache.mounts.list().toSorted(byCreation))
}

/** The keys are S3Mounts. An edit is answered at once, and what pods do after a wait that grows with their number. */
function wakeMounts(queue: KeyedQueue, { cache, assignments, agents, checks }: Context): void {
  const add = (mounts: S3Mount[]): void => mounts.forEach(({ metadata }) => queue.add(keyOf(metadata)))
  const addThrottled = (mounts: S3Mount[], leastWaitMs = 0): void => {
    for (const mount of mounts) {
      const waitMs = Math.max(leastWaitMs, assignments.podCountOf(mount) * WAIT_PER_POD_MS)
      if (waitMs < 2) queue.add(keyOf(mount.metadata))
      else queue.addAfter(keyOf(mount.metadata), waitMs)
    }
  }
  const addUids = (uids: string[]): void => addThrottled(cache.mountsByUid(uids))
  const plannedFor = (pod: Pod | undefined): string[] => {
    const assignment = pod && assignments.of(pod)
    return assignment ? [...assignment.decisions.keys(), ...assignment.pendingSpecs.map(({ uid }) => uid)] : []
  }
  const reportedFor = (pod: Pod | undefined): string[] =>
    (pod && agents.reportOn(pod))?.mounts.map(({ uid }) => uid) ?? []

  cache.on('mount', (before, after) => add(ifEdited(before, after)))
  cache.on('mount', (_before, after) => addThrottled(after ? [after] : []))
  cache.on('secret', (secret) => add(cache.mountsNaming(secret)))
  cache.on('policyScope', (namespace) => add(coveredMounts(cache, namespace)))
  checks.on('end', (mount) => add([mount]))
  assignments.on('change', (_namespace, _pods, mountUid) => addUids(mountUid ? [mountUid] : []))
  // The others of the namespace may have lost or won a path, or the bucket's settings for s3a://.
  assignments.on('change', (namespace) =>
    addThrottled(cache.mountsByNamespace.get(namespace), largeClusterWaitMs(cache)),
  )
  assignments.on('pod', (before, selecting) => addUids([...selecting, ...reportedFor(before)]))
  agents.on('report', (report, changed, checksChanged) =>
    addUids(checksChanged ? [...changed, ...plannedFor(cache.pods.get(keyOf(report)))] : changed),
  )
  agents.on('state', (node, reported) => addUids([...reported, ...cache.podsByNode.get(node).flatMap(plannedFor)]))
  agents.on('overdue', () => addThrottled(cache.mounts.list()))
  add(cache.mounts.list().toSorted(byCreation))
}

/** The keys are pods. */
function wakePods(queue: KeyedQueue, { cache, assignments, agents, unwatchedPods }: Context): void {
  const add = (pods: (Pick<Pod, 'namespace' | 'name'> | undefined)[]): void =>
    pods.forEach((pod) => pod && queue.add(keyOf(pod)))

  cache.on('pod', (before, after) => add([after ?? before]))
  cache.on('podStatus', (pod) => add([pod]))
  assignments.on('change', (_namespace, pods) => add(pods))
  agents.on('report', (report) => add([report]))
  unwatchedPods.on('lookedUp', (node) => add(unwatchedPods.podsOn(node)))
  add(cache.pods.list())
}

/** The keys are names of policies. Any change may bear on any of them. */
function wakePolicies(queue: KeyedQueue, { cache, assignments, agents }: Context): void {
  const addAll = (withinMs: number): void =>
    cache.policies.list().forEach(({ metadata }) => queue.addAfter(metadata.name, withinMs))
  const recount = (): void => addAll(RECOUNT_MS + largeClusterWaitMs(cache))

  // An edit of a policy names no namespace, and is answered at once.
  cache.on('policyScope', (namespace) => (namespace ? recount() : addAll(0)))
  agents.on('policies', () => addAll(largeClusterWaitMs(cache)))
  cache.on('policy', recount).on('mount', recount).on('pod', recount)
  assignments.on('change', recount)
  agents.on('report', recount).on('state', recount).on('overdue', recount)
  addAll(0)
}

/** The keys are names of nodes. */
function wakeUnwatchedPods(queue: KeyedQueue, { cache, agents }: Context): void {
  agents.on('node', (node) => queue.add(node))
  cache.on('pod', (before, after) => {
    if (before?.uid !== after?.uid) for (const pod of [before, after]) if (pod?.node) queue.add(pod.node)
  })
}

/** The S3Mount, if a user has created, edited, refreshed or deleted it. A write of its status is none of these. */
function ifEdited(before: S3Mount | undefined, after: S3Mount | undefined): S3Mount[] {
  const [was, is] = [before, after].map(
    (one) => one && `${one.metadata.uid} ${one.metadata.generation} ${refreshOf(one)}`,
  )
  const mount = after ?? before
  return mount && was !== is ? [mount] : []
}

function coveredMounts(cache: ClusterCache, namespace: string | undefined): S3Mount[] {
  return namespace ? cache.mountsByNamespace.get(namespace) : cache.mounts.list()
}

/** A wait for work that grows with the whole cluster. It is zero up to 1,000 pods. */
function largeClusterWaitMs(cache: ClusterCache): number {
  return Math.max(0, cache.pods.size * WAIT_PER_POD_MS - RECOUNT_MS)
}

function byCreation(a: S3Mount, b: S3Mount): number {
  return (a.metadata.creationTimestamp ?? '').localeCompare(b.metadata.creationTimestamp ?? '')
}
