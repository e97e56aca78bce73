import { z } from 'zod'
import { findCondition, type ConditionValue } from './conditions.ts'
import { fingerprint } from './fingerprint.ts'
import { MOUNTS_READY, MOUNTS_STATUS } from './names.ts'
import type { RawPod } from './pod.ts'

// All annotations of a pod share 256 KiB, and every watcher of pods gets them.
const BYTE_LIMIT = 16 * 1024
const MESSAGE_LIMIT = 512

const podMountSchema = z.object({
  /** Of the S3Mount. */
  name: z.string(),
  /** As the pod sees it. */
  path: z.string(),
  /** A state that a later release adds reads as `unknown`. */
  state: z.enum(['mounted', 'waiting', 'missing', 'failed', 'unknown']).catch('unknown'),
  reason: z.string().optional(),
  message: z.string().optional(),
})

const storedSchema = z.object({
  uid: z.string(),
  condition: z.string(),
  mounts: z.array(podMountSchema),
  /** How many more there were than fit. */
  omitted: z.int().optional(),
  olderEngine: z.boolean().optional(),
})

/** What became of one S3Mount that selects a pod. */
export type PodMount = z.infer<typeof podMountSchema>

/** What the `MountsReady` condition says to people, for programs. The pod's author can write it too. */
export type MountsStatus = Omit<z.infer<typeof storedSchema>, 'uid' | 'condition'>

/** The annotation's value. Where it would be too long, messages go first, and then the mounts that the pod lacks. */
export function encodeMountsStatus(status: MountsStatus, uid: string, condition: ConditionValue | undefined): string {
  const rank = ({ state }: PodMount): number => (state === 'mounted' ? 0 : 1)
  const ordered = status.mounts.toSorted(
    (a, b) => rank(a) - rank(b) || (`${a.path} ${a.name}` < `${b.path} ${b.name}` ? -1 : 1),
  )
  const frame = { uid, condition: digestOf(condition), olderEngine: status.olderEngine || undefined }
  let room = BYTE_LIMIT - sizeOf({ ...frame, mounts: [], omitted: ordered.length })
  const fits = (value: object): boolean => {
    const size = sizeOf(value) + 1
    if (size > room) return false
    room -= size
    return true
  }
  const mounts = ordered
    .filter((mount) => fits({ ...mount, message: undefined }))
    .map(({ message: whole, ...mount }) => {
      const message = whole?.slice(0, MESSAGE_LIMIT).toWellFormed()
      return message && fits({ message }) ? { ...mount, message } : mount
    })
  return JSON.stringify({ ...frame, mounts, omitted: ordered.length - mounts.length || undefined })
}

/**
 * Undefined unless the annotation is about this pod and this condition. A copy of a pod carries the original's, and a
 * controller of release 0.1.0 changes the condition alone.
 */
export function mountsStatusOf({ metadata, status }: RawPod): MountsStatus | undefined {
  const stored = storedSchema.safeParse(parsed(metadata.annotations?.[MOUNTS_STATUS])).data
  if (!stored) return undefined
  const { uid, condition, ...rest } = stored
  const current = uid === metadata.uid && condition === digestOf(findCondition(status?.conditions, MOUNTS_READY))
  return current ? rest : undefined
}

function digestOf(condition: ConditionValue | undefined): string {
  return fingerprint([condition?.reason, condition?.message])
}

function sizeOf(value: object): number {
  return Buffer.byteLength(JSON.stringify(value))
}

function parsed(json: string | undefined): unknown {
  try {
    return JSON.parse(json ?? '')
  } catch {
    return undefined
  }
}
