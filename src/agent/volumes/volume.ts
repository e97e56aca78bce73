import { EventEmitter } from 'node:events'
import { isDeepStrictEqual } from 'node:util'
import { messageOf } from '../../api/problem.ts'
import type { MountReport, NodePlan, PlannedMount, PodPlan, PodReport } from '../../protocol/messages.ts'
import type { NodeAccessCache } from '../credentials/node-access.ts'
import { tableEntry, type Network } from '../mounter/engine-settings.ts'
import type { Mounter, Table, VolumeState } from '../mounter/client.ts'
import { select, shareOf, type ActiveMount, type Desired, type Selection } from './selection.ts'
import type { RecordStore, VolumeRecord } from './record.ts'

const MESSAGE_LIMIT = 2048

export interface VolumeParts {
  mounter: Mounter
  store: RecordStore
  clearances: NodeAccessCache
  writePodFiles: (target: string, pod: PodPlan, mounted: ActiveMount[]) => Promise<void>
  removeKeysExcept: (target: string, kept: PlannedMount[]) => Promise<void>
  network: Network
  /** What is the same in every table. */
  engine: Pick<Table, 'engine' | 'limits' | 'graceSeconds'>
}

/** What came of the last table. */
interface Result {
  desired: Desired | undefined
  selection: Selection
  /** The mounter's answer, or why there is none. */
  state: VolumeState | string
}

/** One pod's volume: what it should have, and what the mounter says that it has. */
export class Volume extends EventEmitter<{ change: [] }> {
  readonly record: VolumeRecord
  readonly #parts: VolumeParts
  #result: Result | undefined
  #removed = false
  #syncing = false
  #turn: Promise<unknown> = Promise.resolve()

  constructor(record: VolumeRecord, parts: VolumeParts) {
    super()
    this.record = record
    this.#parts = parts
  }

  /** Returns whether the plan asks for anything new. */
  adopt(plan: NodePlan): boolean {
    const desired = this.record.ours ? shareOf(plan, this.record.pod.uid) : undefined
    if (!desired || isDeepStrictEqual(desired, this.record.desired)) return false
    this.record.desired = desired
    return true
  }

  /** Brings the node in line with the record. */
  sync(): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#removed) return
      const { desired, ours } = this.record
      const selection = this.#select()
      this.#syncing = true
      try {
        if (desired) await this.#removeWithdrawnKeys(selection)
        await this.#parts.store.save(this.record)
        if (desired || !ours) this.#result = { desired, selection, state: await this.#apply(desired, selection) }
      } catch (error) {
        this.#result = { desired, selection, state: messageOf(error) }
        throw error
      } finally {
        this.#syncing = false
        this.emit('change')
      }
    })
  }

  markPublished(): Promise<void> {
    this.record.published = true
    return this.#inTurn(() => (this.#removed ? Promise.resolve() : this.#parts.store.save(this.record)))
  }

  remove(): Promise<void> {
    this.#removed = true
    this.#parts.clearances.begin(this.record).end()
    return this.#inTurn(() => this.#parts.mounter.remove(this.record.id, this.record.target))
  }

  /** Undefined until the mounter has been asked, so that a restarted agent does not claim to have no mounts. */
  report(): PodReport | undefined {
    const { ours, desired, pod } = this.record
    if (!ours || (desired && !this.#result)) return undefined
    const state = typeof this.#result?.state === 'object' ? this.#result.state : undefined
    const applied = state && this.#result?.desired?.pod
    const mounts = [...this.#mountReports().values()].map((report) => ({
      ...report,
      encryptionHash: applied?.mounts.find(({ uid }) => uid === report.uid)?.encryptionHash,
    }))
    const olderEngine = (state?.engine && state.engine !== this.#parts.engine.engine) || undefined
    return {
      ...pod,
      mounts,
      checks: this.#result?.selection.checks ?? [],
      podEncryptionHash: applied?.podEncryptionHash,
      olderEngine,
    }
  }

  /** Why the pod should not start yet, if it should not. `patient` also waits for mounts that it does not require. */
  blockedReason(patient: boolean): string | undefined {
    const { desired } = this.record
    if (!desired) return 'the s3mount-controller has not told this node about the pod yet'
    if (!this.#result || this.#result.desired !== desired) return 'mounting'
    if (typeof this.#result.state === 'string') return this.#result.state

    const reports = this.#mountReports()
    for (const { path, blockedReason } of desired.pod.required) {
      const cause = blockedReason ?? reports.get(path)?.message
      if (cause) return `${desired.pod.root}/${path} is required, but ${cause}`
    }
    if (!patient) return undefined
    if (desired.pod.checking) return 'an S3Mount is being checked'
    for (const { path, settingsHash } of desired.mounts) {
      const report = reports.get(path)
      // The stamp, so that the pod does not start with settings that the plan has left behind.
      if (report?.settingsHash === settingsHash && (report.state === 'mounted' || report.state === 'refused')) continue
      return `waiting for ${desired.pod.root}/${path}: ${report?.message ?? 'it is being checked.'}`
    }
    return undefined
  }

  /** Whether the mounter's news differs from what it last answered, or may differ from the answer that is on its way. */
  differsFrom({ mounts, engine }: VolumeState): boolean {
    const known = this.#result?.state
    return (
      this.#syncing || typeof known !== 'object' || !isDeepStrictEqual([mounts, engine], [known.mounts, known.engine])
    )
  }

  #select(): Selection {
    const { desired, active = [] } = this.record
    const pass = this.#parts.clearances.begin(this.record)
    const selection = desired ? select(desired, active, pass) : { active: [], missing: [], checks: [] }
    pass.end()
    this.record.active = selection.active
    return selection
  }

  /** Before all else, since the mounter may be away. */
  async #removeWithdrawnKeys({ active }: Selection): Promise<void> {
    const kept = active.filter(({ directAccess }) => directAccess).map(({ mount }) => mount)
    // A new volume has no files yet. Any other failure must not hold up the mounter, and `writePodFiles` reports it.
    await this.#parts.removeKeysExcept(this.record.target, kept).catch(() => undefined)
  }

  async #apply(desired: Desired | undefined, { active }: Selection): Promise<VolumeState> {
    const { mounter, engine, network, writePodFiles } = this.#parts
    const { id, target, pod, ours } = this.record
    const mounts = desired ? active.map((entry) => tableEntry(entry, desired.pod, network)) : []
    const table = { revision: crypto.randomUUID(), podUid: pod.uid, target, ...engine, mounts, readOnly: !ours }
    const state = await mounter.apply(id, table)
    const mounted = active.filter(({ mount }) => reportOn(mount, state).state === 'mounted')
    if (desired) await writePodFiles(target, desired.pod, mounted)
    return state
  }

  /** By path. */
  #mountReports(): Map<string, MountReport> {
    if (!this.#result) return new Map()
    const { selection, state } = this.#result
    const reports = new Map(selection.active.map(({ mount }) => [mount.path, reportOn(mount, state)]))
    for (const { mount, ...lack } of selection.missing)
      reports.set(mount.path, { uid: mount.uid, settingsHash: mount.settingsHash, ...lack })
    return reports
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.#turn.then(work)
    this.#turn = done.catch(() => undefined)
    return done
  }
}

function reportOn({ uid, settingsHash, path }: PlannedMount, state: Result['state']): MountReport {
  const entry =
    typeof state === 'string' ? { state: 'failed', message: state } : state.mounts?.find((mount) => mount.path === path)
  if (entry?.state === 'mounted') return { uid, settingsHash, state: 'mounted' }
  const message = (entry?.message ?? 'the mounter gave no answer for it').slice(0, MESSAGE_LIMIT)
  return { uid, settingsHash, state: 'failed', message }
}
