import { EventEmitter, once } from 'node:events'
import { isDeepStrictEqual } from 'node:util'
import type { Logger } from 'pino'
import { CLUSTER_LABEL, CSI_DRIVER } from '../../api/names.ts'
import type { Aws } from '../../aws/aws.ts'
import { KeyedQueue, type QueueObserver } from '../../kube/queue.ts'
import type { NodePlan, NodeReport, PodEvent } from '../../protocol/messages.ts'
import { NodeAccessCache } from '../credentials/credentials-and-checks.ts'
import { LeakedVolumes, type LeakedVolumesOptions } from '../kubelet/leaked-volumes.ts'
import type { MounterEvent } from '../mounter/client.ts'
import { VolumeReconciler, type VolumeDependencies } from './reconcile.ts'
import type { VolumeIdentity, VolumeRecord } from './record.ts'
import { podReport, startBlockedReason } from './report.ts'

/** How long a pod waits for mounts that it does not require. */
const WAIT_FOR_ALL_MS = 30_000
// Kubelet shows a failed call's message as an Event, so the first fails soon. It backs off between calls, and a mount
// that arrives then would be noticed late, so the later ones wait long.
const FIRST_CALL_MS = 5000
const LATER_CALL_MS = 60_000
/** A mounter that is back within this time takes no pod out of service. */
const MOUNTER_ABSENCE_MS = 5000

const NOT_SERVED =
  `the driver ${CSI_DRIVER} serves only the volume that s3mount itself adds to a pod, and this one would reach no bucket. ` +
  `Remove it, and give the pod the label ${CLUSTER_LABEL}: each S3Mount of its namespace then appears at /mnt/NAME.`

/** A request of kubelet's that can never succeed as it is. */
export class UnsupportedVolumeError extends Error {}

/** The volumes of this node. Plans, kubelet's calls, the mounter's events and new credentials queue their reconciles. */
export class NodeVolumes extends EventEmitter<{ change: []; notice: [PodEvent] }> {
  readonly #dependencies: VolumeDependencies
  readonly #volumes = new Map<string, VolumeReconciler>()
  /** The volumes whose removal failed. */
  readonly #unremoved = new Map<string, VolumeIdentity>()
  readonly #firstAsked = new WeakMap<VolumeReconciler, number>()
  readonly #queue: KeyedQueue
  readonly #leakedVolumes: LeakedVolumes
  #plan: NodePlan | undefined
  #mounterAbsence: NodeJS.Timeout | undefined

  constructor(
    records: readonly VolumeRecord[],
    dependencies: Omit<VolumeDependencies, 'nodeAccess'> &
      Pick<LeakedVolumesOptions, 'kubeletRemembers'> & { aws: Aws; observe?: QueueObserver },
    log: Logger,
  ) {
    super()
    this.#dependencies = {
      ...dependencies,
      nodeAccess: new NodeAccessCache(dependencies.aws, (id) => this.#queue.add(id), log),
    }
    const reconcile = async (id: string): Promise<'done'> => {
      await this.#volumes.get(id)?.reconcile()
      return 'done'
    }
    this.#queue = new KeyedQueue(reconcile, {
      concurrency: 16,
      backoff: { firstMs: 200, longestMs: 10_000 },
      log,
      observe: dependencies.observe,
    })
    const unpublish = (id: string, target: string): Promise<void> => this.unpublish(id, target)
    this.#leakedVolumes = new LeakedVolumes({ kubeletRemembers: dependencies.kubeletRemembers, unpublish }, log)
    for (const record of records) this.#add(record)
  }

  get hasPlan(): boolean {
    return this.#plan !== undefined
  }

  stats(): { volumes: number; credentialsExpire: Date | undefined } {
    return { volumes: this.#volumes.size, credentialsExpire: this.#dependencies.nodeAccess.firstExpiry() }
  }

  report(): NodeReport {
    const pods = [...this.#volumes.values()].flatMap(
      (volume) => podReport(volume.record, volume.result, this.#dependencies.engine.engine) ?? [],
    )
    return { pods, policies: this.#plan?.policies ?? [] }
  }

  setPlan(plan: NodePlan): void {
    this.#plan = plan
    for (const [id, volume] of this.#volumes) if (volume.setPlan(plan)) this.#queue.add(id)
    const records = [...this.#volumes.values()].map(({ record }) => record)
    this.#leakedVolumes.review(plan, [...records, ...this.#unremoved.values()])
    this.emit('change')
  }

  onMounterEvent(event: MounterEvent): void {
    if (event.type === 'hello' || event.type === 'away') {
      clearTimeout(this.#mounterAbsence)
      // A spec that no mounter takes makes the volume report its mounts as failed.
      if (event.type === 'away') this.#mounterAbsence = setTimeout(() => this.#reconcileAll(), MOUNTER_ABSENCE_MS)
      else this.#reconcileAll()
      return
    }
    const volume = this.#volumes.get(event.id)
    if (!volume) return
    // Asking again, in turn, is simpler than ordering this event among the answers to our own calls.
    if (event.type === 'state' && volume.differsFrom(event)) this.#queue.add(event.id)
    if (event.type === 'notice') {
      const place = event.path ? `${volume.record.desired?.pod.root}/${event.path}: ` : ''
      const message = `${place}${event.message}`.slice(0, 1024)
      // Losing a race with another writer says nothing of the mount.
      const suspect = event.reason === 'UploadFailed' && event.code !== 'PreconditionFailed'
      const mount = suspect
        ? volume.record.active?.find((active) => active.mount.path === event.path)?.mount
        : undefined
      if (mount?.nodeCheck) this.#dependencies.nodeAccess.checkAgain(event.id)
      this.emit('notice', { pod: volume.record.pod, mount: mount?.uid, reason: event.reason, message })
    }
  }

  has(id: string): boolean {
    return this.#volumes.has(id) || this.#unremoved.has(id)
  }

  /** Returns when the pod may start. Once it has, it never fails again: older kubelets would drop the volume. */
  async publish(identity: VolumeIdentity): Promise<void> {
    // Version 0.1.0 published such volumes, and their pods may still run.
    if (!identity.ours && !this.#volumes.get(identity.id)?.record.published)
      throw new UnsupportedVolumeError(NOT_SERVED)
    const volume = this.#volumes.get(identity.id) ?? this.#add({ format: 1, ...identity, published: false })
    if (!isDeepStrictEqual(volume.record.tokens, identity.tokens)) {
      volume.record.tokens = identity.tokens
      this.#queue.add(identity.id)
    }
    if (volume.record.published) return
    const now = performance.now()
    const firstAsked = this.#firstAsked.get(volume)
    this.#firstAsked.set(volume, firstAsked ?? now)
    const waitForAllUntil = (firstAsked ?? now) + WAIT_FOR_ALL_MS
    const deadline = now + (firstAsked === undefined ? FIRST_CALL_MS : LATER_CALL_MS)

    for (;;) {
      const waitForAll = performance.now() < waitForAllUntil
      const blockedReason = startBlockedReason(volume.record, volume.result, waitForAll)
      if (blockedReason === undefined) return volume.markPublished()
      if (performance.now() >= deadline || volume.record.desired?.pod.terminating) throw new Error(blockedReason)
      const wakeMs = Math.min(deadline, waitForAll ? waitForAllUntil : deadline) - performance.now()
      await once(volume, 'change', { signal: AbortSignal.timeout(Math.max(1, Math.ceil(wakeMs))) }).catch(
        () => undefined,
      )
    }
  }

  async unpublish(id: string, target: string): Promise<void> {
    const volume = this.#volumes.get(id)
    if (volume) this.#unremoved.set(id, volume.record)
    try {
      await (volume ? volume.remove() : this.#dependencies.mounter.remove(id, target))
    } finally {
      // Also if it failed: kubelet will ask again, and may publish the volume anew before that.
      this.#volumes.delete(id)
      this.emit('change')
    }
    await this.#dependencies.store.remove(id)
    this.#unremoved.delete(id)
    this.#leakedVolumes.forget(id)
  }

  stop(): void {
    clearTimeout(this.#mounterAbsence)
    this.#queue.stop()
    this.#leakedVolumes.stop()
    this.#dependencies.nodeAccess.stop()
  }

  #reconcileAll(): void {
    for (const id of this.#volumes.keys()) this.#queue.add(id)
  }

  #add(record: VolumeRecord): VolumeReconciler {
    const volume = new VolumeReconciler(record, this.#dependencies)
    volume.on('change', () => this.emit('change'))
    if (this.#plan && !volume.setPlan(this.#plan)) this.#leakedVolumes.review(this.#plan, [record])
    this.#unremoved.delete(record.id)
    this.#volumes.set(record.id, volume)
    this.#queue.add(record.id)
    return volume
  }
}
