import { EventEmitter } from 'node:events'
import { isDeepStrictEqual } from 'node:util'
import pLimit from 'p-limit'
import { messageOf } from '../../api/problem.ts'
import type { NodePlan, PlannedMount, PodPlan } from '../../protocol/messages.ts'
import type { NodeAccessCache } from '../credentials/credentials-and-checks.ts'
import type { Mounter, VolumeSpec, VolumeState } from '../mounter/client.ts'
import { diskCacheNamespaceUid, mountSpecOf, type Network } from '../mounter/mount-spec.ts'
import { addCredentials } from './add-credentials.ts'
import { gatherFacts } from './gather.ts'
import type { ActiveMount, RecordStore, VolumeRecord } from './record.ts'
import { mountReport, type ReconcileResult } from './report.ts'
import { selectMount } from './select-mounts.ts'

export interface VolumeDependencies {
  mounter: Mounter
  store: RecordStore
  nodeAccess: NodeAccessCache
  writePodFiles: (target: string, pod: PodPlan, mounted: ActiveMount[]) => Promise<void>
  removeCredentialsExcept: (target: string, kept: PlannedMount[]) => Promise<void>
  network: Network
  /** What is the same for every volume of the node. */
  engine: Pick<VolumeSpec, 'engine' | 'limits' | 'graceSeconds'>
}

/** Keeps one pod's volume in line with its record. It emits `change` after each reconcile. */
export class VolumeReconciler extends EventEmitter<{ change: [] }> {
  readonly record: VolumeRecord
  result: ReconcileResult | undefined
  readonly #dependencies: VolumeDependencies
  readonly #oneAtATime = pLimit(1)
  #removed = false
  #reconciling = false

  constructor(record: VolumeRecord, dependencies: VolumeDependencies) {
    super()
    this.record = record
    this.#dependencies = dependencies
  }

  /** Returns whether the plan asks for anything new. A pod that it does not list keeps what it has. */
  setPlan(plan: NodePlan): boolean {
    const pod = plan.pods.find(({ uid }) => uid === this.record.pod.uid)
    if (!pod || !this.record.ours) return false
    const mounts = plan.mounts.filter(({ uid }) => pod.mounts.some((entry) => entry.uid === uid))
    const pendingSpecs = plan.pendingSpecs.filter(({ uid }) => pod.pendingSpecs.some((entry) => entry.uid === uid))
    if (isDeepStrictEqual({ pod, mounts, pendingSpecs }, this.record.desired)) return false
    this.record.desired = { pod, mounts, pendingSpecs }
    return true
  }

  reconcile(): Promise<void> {
    return this.#oneAtATime(async () => {
      if (this.#removed) return
      const { nodeAccess, store, mounter, engine, network, writePodFiles, removeCredentialsExcept } = this.#dependencies
      const { id, target, pod, ours, desired, active: previous = [] } = this.record

      // Gather and decide.
      const scope = nodeAccess.begin(this.record)
      const { facts, checks } = desired ? gatherFacts(desired, previous, scope) : { facts: [], checks: [] }
      const selected = addCredentials(facts.map(selectMount), checks, scope)
      scope.end()
      const active = (this.record.active = selected.active)

      // Apply.
      this.#reconciling = true
      try {
        // Revoked credentials go first, since the mounter may be away. A new volume has no files yet. Any other failure
        // must not hold up the mounter, and `writePodFiles` reports it.
        const kept = active.filter(({ directAccess }) => directAccess).map(({ mount }) => mount)
        if (desired) await removeCredentialsExcept(target, kept).catch(() => undefined)
        await store.save(this.record)
        if (ours && !desired) return
        const mounts = desired ? active.map((entry) => mountSpecOf(entry, desired.pod, network)) : []
        const spec = { revision: crypto.randomUUID(), podUid: pod.uid, target, ...engine, mounts, readOnly: !ours }
        const state = await mounter.apply(id, { ...spec, namespaceUid: diskCacheNamespaceUid(active, pod.namespace) })
        const mounted = active.filter(({ mount }) => mountReport(mount, state).state === 'mounted')
        if (desired) await writePodFiles(target, desired.pod, mounted)
        this.result = { ...selected, desired, state }
      } catch (error) {
        this.result = { ...selected, desired, state: messageOf(error) }
        throw error
      } finally {
        // Report: the controller and a waiting kubelet read `result` through report.ts.
        this.#reconciling = false
        this.emit('change')
      }
    })
  }

  markPublished(): Promise<void> {
    this.record.published = true
    return this.#oneAtATime(() => (this.#removed ? undefined : this.#dependencies.store.save(this.record)))
  }

  remove(): Promise<void> {
    this.#removed = true
    this.#dependencies.nodeAccess.begin(this.record).end()
    return this.#oneAtATime(() => this.#dependencies.mounter.remove(this.record.id, this.record.target))
  }

  /** Whether the mounter's event differs from its last answer, or may differ from the answer that is on its way. */
  differsFrom({ mounts, engine }: VolumeState): boolean {
    const known = this.result?.state
    return (
      this.#reconciling ||
      typeof known !== 'object' ||
      !isDeepStrictEqual([mounts, engine], [known.mounts, known.engine])
    )
  }
}
