import { mkdir, readdir, readFile, rm, statfs } from 'node:fs/promises'
import { join } from 'node:path'
import type { Logger } from 'pino'
import type { EffectiveEncryption } from '../../plan/encryption/decide.ts'
import type { Credentials, PlannedMount, PodPlan } from '../../protocol/messages.ts'
import {
  fromReleasedJson,
  MOUNT_NAMES,
  POD_NAMES,
  toReleasedJson,
  type FieldNames,
} from '../../protocol/released-names.ts'
import { replaceFile } from '../replace-file.ts'

const TMPFS_MAGIC = 0x01021994

/** What kubelet says of a volume when it publishes it. */
export interface VolumeIdentity {
  id: string
  target: string
  pod: { uid: string; namespace: string; name: string }
  /** False for a volume of our driver that the webhook would not have written. A new one is refused. */
  ours: boolean
  /** The pod's service account tokens, by audience. Kubelet sends new ones as it publishes again. */
  tokens: Record<string, string>
}

/** One pod's share of a plan. */
export interface DesiredState {
  pod: PodPlan
  mounts: PlannedMount[]
  pendingSpecs: PlannedMount[]
}

/** A mount that the pod has: settings that work for it, with the credentials that go with them. */
export interface ActiveMount {
  mount: PlannedMount
  /** The pod's plan when it last got these settings. */
  podAtMountTime: PodPlan
  /** The engine's. */
  credentials: Credentials | undefined
  effectiveEncryption: EffectiveEncryption
  /** What the pod itself is given, for a mount with `directAccess`. */
  directAccess?: { credentials: Credentials } | undefined
}

/** What the agent needs to serve a volume again after a restart, with the controller down. It holds secrets. */
export interface VolumeRecord extends VolumeIdentity {
  format: 1
  /** Whether kubelet was told that the volume is ready. */
  published: boolean
  desired?: DesiredState
  active?: ActiveMount[]
}

const DESIRED_NAMES: FieldNames = [
  ['pod', 'pod', POD_NAMES],
  ['mounts', 'mounts', MOUNT_NAMES],
  ['pendingSpecs', 'candidates', MOUNT_NAMES],
]

const ACTIVE_NAMES: FieldNames = [
  ['mount', 'mount', MOUNT_NAMES],
  ['podAtMountTime', 'as', POD_NAMES],
  ['credentials', 'keys'],
  ['effectiveEncryption', 'writes', [['readOnly', 'refused']]],
  ['directAccess', 'direct', [['credentials', 'keys']]],
]

/** The names that a record's members have in its file, which agents of other releases read too. */
export const RECORD_NAMES: FieldNames = [
  ['desired', 'desired', DESIRED_NAMES],
  ['active', 'active', ACTIVE_NAMES],
]

export interface RecordStore {
  load(): Promise<VolumeRecord[]>
  save(record: VolumeRecord): Promise<void>
  remove(id: string): Promise<void>
}

export async function isTmpfs(path: string): Promise<boolean> {
  return (await statfs(path)).type === TMPFS_MAGIC
}

/** One file for each volume, for root alone, and only ever in memory. */
export async function openRecordStore(directory: string, log: Logger): Promise<RecordStore> {
  await mkdir(directory, { recursive: true, mode: 0o700 })
  if (!(await isTmpfs(directory))) {
    throw new Error(
      `${directory} would keep credentials on the node's disk. Set the chart value runDir to a path on a tmpfs.`,
    )
  }
  const fileOf = (id: string): string => join(directory, `${id}.json`)
  return {
    async load() {
      const records: VolumeRecord[] = []
      for (const name of (await readdir(directory)).filter((entry) => entry.endsWith('.json'))) {
        try {
          records.push(fromReleasedJson(await readFile(join(directory, name), 'utf8'), RECORD_NAMES) as VolumeRecord)
        } catch {
          log.error({ file: name }, 'cannot read the record of a volume; its mounts stay as they are')
        }
      }
      return records
    },
    save: (record) => replaceFile(fileOf(record.id), toReleasedJson(record, RECORD_NAMES), 0o600),
    remove: (id) => rm(fileOf(id), { force: true }),
  }
}
