import { EventEmitter } from 'node:events'
import { isDeepStrictEqual } from 'node:util'
import { messageOf } from '../api/problem.ts'
import type { MountReport, NodePlan, PlannedMount, PodReport } from '../plan/messages.ts'
import { desiredFrom, tableMounts } from './desired.ts'
import type { Mounter, Table, VolumeState } from './mounter.ts'
import type { Desired, RecordStore, VolumeRecord } from './volume-record.ts'

export interface VolumeParts {
  mounter: Mounter
  store: RecordStore
  writePodFiles: (target: string, pod: Desired['pod'], mounted: PlannedMount[]) => Promise<void>
  /** What is the same in every table. */
  engine: Pick<Table, 'engine' | 'limits' | 'graceSeconds'>
}

/** One pod's volume: what it should have, and what the mounter says that it has. */
export class Volume extends EventEmitter<{ change: [] }> {
  readonly record: VolumeRecord
  readonly #parts: VolumeParts
  #applied: { desired: Desired | undefined; state: VolumeState } | undefined
  #failure: string | undefined
  #removed = false
  #turn: Promise<unknown> = Promise.resolve()

  constructor(record: VolumeRecord, parts: VolumeParts) {
    super()
    this.record = record
    this.#parts = parts
  }

  /** Returns whether the plan asks for anything new. */
  adopt(plan: NodePlan): boolean {
    if (!this.record.ours) return false
    const desired = desiredFrom(plan, this.record.pod.uid, this.record.desired)
    if (isDeepStrictEqual(desired, this.record.desired)) return false
    this.record.desired = desired
    return true
  }

  /** Brings the node in line with the record. */
  sync(): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#removed) return
      try {
        await this.#apply()
        this.#failure = undefined
      } catch (error) {
        this.#failure = messageOf(error).slice(0, 1024)
        throw error
      } finally {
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
    return this.#inTurn(() => this.#parts.mounter.remove(this.record.id, this.record.target))
  }

  /** Undefined until the mounter has been asked, so that a restarted agent does not claim to have no mounts. */
  report(): PodReport | undefined {
    if (!this.record.ours || (this.record.desired && !this.#applied && !this.#failure)) return undefined
    const failure = this.#failure
    const mounts = failure
      ? this.record.desired?.mounts.map(({ uid, stamp }) => ({
          uid,
          stamp,
          state: 'failed' as const,
          message: failure,
        }))
      : this.#applied?.desired?.mounts.map((mount) => reportOn(mount, this.#applied?.state))
    return { ...this.record.pod, mounts: mounts ?? [] }
  }

  /** Why the pod should not start yet, if it should not. `patient` also waits for mounts that it does not require. */
  obstacle(patient: boolean): string | undefined {
    const { desired, ours } = this.record
    if (ours && !desired) return 'the s3mount-controller has not told this node about the pod yet'
    if (this.#failure) return this.#failure
    if (!this.#applied || this.#applied.desired !== desired) return 'mounting'
    if (!desired) return undefined

    const { state } = this.#applied
    const missing = new Map(desired.mounts.map((mount) => [mount.path, reportOn(mount, state).message]))
    for (const { path, obstacle } of desired.pod.required) {
      const cause = obstacle ?? missing.get(path)
      if (cause) return `${desired.pod.root}/${path} is required, but ${cause}`
    }
    if (!patient) return undefined
    return desired.pod.checking ? 'an S3Mount is being checked' : [...missing.values()].find(Boolean)
  }

  /** Whether the mounter's news differs from what it last answered. */
  differsFrom(state: VolumeState): boolean {
    return !isDeepStrictEqual(state.mounts, this.#applied?.state.mounts)
  }

  async #apply(): Promise<void> {
    const { mounter, store, engine, writePodFiles } = this.#parts
    const { id, target, pod, ours, desired } = this.record
    await store.save(this.record)
    if (ours && !desired) return
    const mounts = desired ? tableMounts(desired) : []
    const state = await mounter.apply(id, { revision: crypto.randomUUID(), podUid: pod.uid, target, ...engine, mounts })
    if (desired) {
      const mounted = desired.mounts.filter((mount) => reportOn(mount, state).state === 'mounted')
      await writePodFiles(target, desired.pod, mounted)
    }
    this.#applied = { desired, state }
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.#turn.then(work)
    this.#turn = done.catch(() => undefined)
    return done
  }
}

function reportOn({ uid, stamp, path, material }: PlannedMount, state: VolumeState | undefined): MountReport {
  if (!material) return { uid, stamp, state: 'waiting', message: 'its Secret has changed and has not passed a check.' }
  const entry = state?.mounts?.find((mount) => mount.path === path)
  if (entry?.state === 'mounted') return { uid, stamp, state: 'mounted' }
  return {
    uid,
    stamp,
    state: 'failed',
    message: (entry?.message ?? 'the mounter gave no answer for it').slice(0, 1024),
  }
}
