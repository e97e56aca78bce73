import type { Logger } from 'pino'
import { keyOf } from '../api/object.ts'
import type { Pod } from '../plan/pod/summary.ts'
import { quickExitAdvice } from '../plan/pod/quick-exits.ts'
import { versionOf } from '../api/policy.ts'
import type { S3Mount } from '../api/s3mount.ts'
import type { Aws } from '../aws/aws.ts'
import type { Kube } from '../kube/client.ts'
import { EventRecorder } from '../kube/events.ts'
import { KeyedQueue, type Requeue, type QueueOptions } from '../kube/queue.ts'
import type { ControllerMetrics, ControllerState } from '../metrics/controller.ts'
import { nodePlan } from '../plan/node-plan.ts'
import { RECHECK_MS } from '../aws/recheck-backoff.ts'
import { refreshOf } from '../plan/settings.ts'
import { EditNotices } from './s3mount/edit-notices.ts'
import { Agents } from './agents/agents.ts'
import type { ClusterCache } from './cache/cluster-cache.ts'
import { reconcileMount } from './s3mount/reconcile.ts'
import { reconcilePod } from './pod/reconcile.ts'
import { PodStarts, podSubject } from './pod/pod-starts.ts'
import { reconcilePolicy } from './policy/reconcile.ts'
import { Restorer } from './checks/restorer.ts'
import { Batcher } from './batcher.ts'
import { UnwatchedPods } from './cache/unwatched-pods.ts'
import { Checker } from './checks/checker.ts'

const BACKOFF = { firstMs: 250, longestMs: 30_000 }
// Each try of a check is a request that the bucket's owner pays for.
const CHECK_BACKOFF = { firstMs: 1000, longestMs: 30_000 }
// A policy counts over the whole cluster, so it does not do so for each pod's change.
const RECOUNT_MS = 200
// A status takes as long to work out as it has pods. Waiting this long for each bounds the share of time that it gets.
const WAIT_PER_POD_MS = 0.2

// No watch tells of an unlabelled pod's end.
const STRAY_RECHECK_MS = 60_000

export interface LeaderOptions {
  aws: Aws
  kube: Kube
  inventory: ClusterCache
  metrics: ControllerMetrics
  log: Logger
  now: () => Date
  /** For `status.secretDigest`. Without it, Secrets are known by their versions alone. */
  digestKey: Buffer | undefined
}

/** The work of the replica that holds the lease: which change wakes which queue. Make it once the caches are full. */
export class Leader {
  readonly fleet = new Agents()
  readonly #inventory: ClusterCache
  readonly #events: EventRecorder
  readonly #notices: EditNotices
  readonly #strays: UnwatchedPods
  readonly #verifier: Checker
  readonly #queues: Record<'checks' | 'mounts' | 'policies' | 'pods' | 'strays', KeyedQueue>
  readonly #plans: Batcher

  constructor({ kube, inventory, aws, metrics, log, now, digestKey }: LeaderOptions) {
    this.#inventory = inventory
    this.#events = new EventRecorder(kube, log)
    this.#strays = new UnwatchedPods(kube, inventory)
    this.#notices = new EditNotices(this.#events)
    const restorer = new Restorer(kube, inventory, digestKey)
    this.#verifier = new Checker({
      kube,
      inventory,
      aws,
      restorer,
      now,
      onVerdict: (key) => this.#queues.mounts.add(key),
    })
    const { fleet } = this
    const parts = {
      kube,
      inventory,
      fleet,
      events: this.#events,
      strays: this.#strays,
      verifier: this.#verifier,
      restorer,
      notices: this.#notices,
      now,
    }
    const starts = new PodStarts(inventory, fleet, this.#events)
    const options = (name: string): QueueOptions => ({
      concurrency: 8,
      backoff: BACKOFF,
      log,
      observe: metrics.queue(name),
    })
    this.#queues = {
      // Checks mostly wait, and one that waits for a dead endpoint must not hold up the others.
      checks: new KeyedQueue((key) => parts.verifier.reconcile(key), {
        ...options('checks'),
        concurrency: Infinity,
        backoff: CHECK_BACKOFF,
      }),
      mounts: new KeyedQueue((key) => reconcileMount(key, parts), options('mounts')),
      policies: new KeyedQueue((name) => reconcilePolicy(name, parts), options('policies')),
      pods: new KeyedQueue((key) => reconcilePod(key, { ...parts, starts }), options('pods')),
      strays: new KeyedQueue((node) => this.#lookUpStrays(node), options('strays')),
    }
    this.#plans = new Batcher((node) => {
      const started = performance.now()
      let result: 'done' | 'error' = 'done'
      try {
        this.#sendPlan(node)
      } catch (error) {
        result = 'error'
        log.error({ err: error, node }, 'cannot make a plan')
      }
      metrics.queue('plans')(result, (performance.now() - started) / 1000)
    })
    inventory.on('mount', (before, after) => metrics.mountChanged(before, after))
    this.#followInventory()
    this.#followFleet()

    // Claims to a path are dated by their first check, so those that queued up while nobody led go in order.
    const byCreation = (a: S3Mount, b: S3Mount): number =>
      (a.metadata.creationTimestamp ?? '').localeCompare(b.metadata.creationTimestamp ?? '')
    for (const mount of inventory.mounts().toSorted(byCreation)) this.#mountChanged(undefined, mount)
    for (const pod of inventory.pods()) this.#queues.pods.add(keyOf(pod))
    this.#wakePolicies()
  }

  stop(): void {
    for (const queue of Object.values(this.#queues)) queue.stop()
    this.#plans.stop()
    this.fleet.close()
  }

  get census(): ControllerState['leading'] {
    const count = (nodes: string[], connected: boolean): number =>
      nodes.filter((node) => this.fleet.isConnected(node) === connected).length
    return {
      mounts: () => this.#inventory.mounts(),
      agents: () => ({ connected: count(this.fleet.nodes(), true), away: count(this.#inventory.nodes(), false) }),
    }
  }

  get #recountMs(): number {
    return Math.max(RECOUNT_MS, this.#inventory.podCount() * WAIT_PER_POD_MS)
  }

  #followInventory(): void {
    this.#inventory.on('mount', (before, after) => this.#mountChanged(before, after))
    this.#inventory.on('pod', (before, after, mounts) => this.#podChanged(before, after, mounts))
    this.#inventory.on('podCondition', (pod) => this.#queues.pods.add(keyOf(pod)))
    this.#inventory.on('secret', ({ metadata }) => {
      this.#checkAnew(keyOf(metadata))
      this.#queues.mounts.add(keyOf(metadata))
    })
    this.#inventory.on('grants', (namespace, pods, mountUid) => {
      // Plans first: pods wait for them.
      for (const { node } of pods) if (node) this.#plans.add(node)
      for (const pod of pods) this.#queues.pods.add(keyOf(pod))
      if (mountUid) this.#wakeMounts([mountUid])
      // The others may have lost or won a path, or the bucket's settings for s3a://.
      this.#wakeMounts(
        this.#inventory.mountsIn(namespace).map(({ metadata }) => metadata.uid),
        this.#recountMs - RECOUNT_MS,
      )
    })
    // An edit also comes as a change of coverage, so only our own writes of the status wait here.
    this.#inventory.on('policy', () => this.#wakePolicies(this.#recountMs))
    this.#inventory.on('coverage', (namespace) => {
      const nodes = namespace ? this.#inventory.podsIn(namespace).map(({ node }) => node) : this.fleet.nodes()
      for (const node of nodes) if (node) this.#plans.add(node)
      for (const mount of namespace ? this.#inventory.mountsIn(namespace) : this.#inventory.mounts()) {
        if (this.#verifier.isOutdated(mount)) this.#queues.checks.add(keyOf(mount.metadata))
        this.#queues.mounts.add(keyOf(mount.metadata))
      }
      this.#wakePolicies(namespace ? this.#recountMs : 0)
    })
  }

  #followFleet(): void {
    this.fleet.on('node', (node) => {
      this.#plans.add(node)
      this.#queues.strays.add(node)
    })
    this.fleet.on('report', (report, mounts, broad) => {
      const pod = broad ? this.#inventory.pod(keyOf(report)) : undefined
      this.#wakeMounts(pod ? [...mounts, ...this.#mountsOf(pod)] : mounts)
      this.#queues.pods.add(keyOf(report))
    })
    this.fleet.on('reach', (node, held) =>
      this.#wakeMounts([...held, ...this.#inventory.podsOn(node).flatMap((pod) => this.#mountsOf(pod))]),
    )
    this.fleet.on('policies', () => this.#wakePolicies(this.#recountMs - RECOUNT_MS))
    this.fleet.on('overdue', () => this.#wakeMounts(this.#inventory.mounts().map(({ metadata }) => metadata.uid)))
    this.fleet.on('notice', (node, { pod, mount, reason, message }) => {
      const known = this.#inventory.pod(keyOf(pod))
      if (known?.uid !== pod.uid || known.node !== node) return
      this.#events.record(podSubject(pod), { type: 'Warning', reason, message })
      const failing = this.#inventory.mountsIn(pod.namespace).find(({ metadata }) => metadata.uid === mount)
      if (failing) this.#queues.checks.addAfter(keyOf(failing.metadata), RECHECK_MS)
    })
  }

  #mountChanged(before: S3Mount | undefined, after: S3Mount | undefined): void {
    const mount = after ?? before
    if (!mount) return
    const key = keyOf(mount.metadata)
    const cause = (copy: S3Mount | undefined): string | undefined =>
      copy && `${copy.metadata.uid} ${copy.metadata.generation} ${refreshOf(copy)}`
    if (cause(before) !== cause(after)) this.#checkAnew(key)
    // An edit is answered at once. Our own write of the status is no such hurry.
    if (cause(before) !== cause(after)) this.#queues.mounts.add(key)
    this.#wakeMounts([mount.metadata.uid])
  }

  #podChanged(before: Pod | undefined, after: Pod | undefined, mounts: string[]): void {
    const pod = after ?? before
    if (!pod) return
    for (const node of new Set([before?.node, after?.node])) {
      if (node === undefined) continue
      this.#plans.add(node)
      if (before?.uid !== after?.uid) this.#queues.strays.add(node)
    }
    this.#queues.pods.add(keyOf(pod))
    for (const container of after?.quickExits ?? []) {
      if (before?.uid === pod.uid && before.quickExits.includes(container)) continue
      this.#events.record(podSubject(pod), {
        type: 'Warning',
        reason: 'ExitedAtStart',
        message: quickExitAdvice(container),
      })
    }
    const held = (before && this.fleet.reportOn(before))?.mounts ?? []
    this.#wakeMounts([...mounts, ...held.map(({ uid }) => uid)])
    if (before && before.uid !== after?.uid) this.#notices.forget(before.uid)
    else if (before?.phase === 'starting' && (after?.phase === 'running' || after?.phase === 'finished')) {
      for (const { uid } of this.#inventory.assignment(after).mounts) {
        const mount = this.#inventory.mountByUid(uid)
        if (mount) this.#notices.started(after, mount, this.fleet.reportOn(after))
      }
    }
    if (before && after && before.refresh !== after.refresh) {
      const { decisions } = this.#inventory.assignment(after)
      for (const { metadata } of this.#inventory.mountsIn(pod.namespace)) {
        if (decisions.has(metadata.uid)) this.#queues.checks.add(keyOf(metadata))
      }
    }
  }

  #checkAnew(key: string): void {
    this.#verifier.interrupt(key)
    this.#queues.checks.add(key)
  }

  #mountsOf(pod: Pod): string[] {
    const { decisions, pendingSpecs } = this.#inventory.assignment(pod)
    return [...decisions.keys(), ...pendingSpecs.map(({ uid }) => uid)]
  }

  #wakeMounts(uids: readonly string[], leastWaitMs = 0): void {
    for (const uid of uids) {
      const mount = this.#inventory.mountByUid(uid)
      if (!mount) continue
      const waitMs = Math.max(leastWaitMs, this.#inventory.podCount(mount) * WAIT_PER_POD_MS)
      if (waitMs < 2) this.#queues.mounts.add(keyOf(mount.metadata))
      else this.#queues.mounts.addAfter(keyOf(mount.metadata), waitMs)
    }
    this.#wakePolicies(this.#recountMs)
  }

  #wakePolicies(withinMs = 0): void {
    for (const { metadata } of this.#inventory.policies.all()) this.#queues.policies.addAfter(metadata.name, withinMs)
  }

  #sendPlan(node: string): void {
    if (!this.fleet.isConnected(node)) return
    const pods = [...this.#inventory.podsOn(node), ...this.#strays.on(node)].filter(({ phase }) => phase !== 'finished')
    const assignments = pods.map((pod) => this.#inventory.assignment(pod))
    this.fleet.send(node, nodePlan(assignments, this.#inventory.policies.all().map(versionOf)))
  }

  async #lookUpStrays(node: string): Promise<Requeue> {
    const settled = await this.#strays.lookUp(node, this.fleet.reportsFrom(node))
    this.#plans.add(node)
    for (const pod of this.#strays.on(node)) this.#queues.pods.add(keyOf(pod))
    if (!settled) return 'retry'
    return this.#strays.on(node).length > 0 ? { afterMs: STRAY_RECHECK_MS } : 'done'
  }
}
