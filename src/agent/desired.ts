import { fingerprint } from '../api/fingerprint.ts'
import type { NodePlan, PlannedMount } from '../plan/messages.ts'
import type { Table } from './mounter.ts'
import type { Desired } from './volume-record.ts'

/** A pod's share of a plan. A plan that does not list the pod changes nothing. */
export function desiredFrom(plan: NodePlan, podUid: string, earlier: Desired | undefined): Desired | undefined {
  const pod = plan.pods.find(({ uid }) => uid === podUid)
  if (!pod) return earlier
  const mounts = plan.mounts
    .filter(({ uid }) => pod.mounts.includes(uid))
    .map((mount) => {
      const held = earlier?.mounts.find(({ uid }) => uid === mount.uid)
      return mount.material || !held ? mount : keep(held, mount)
    })
  return { pod, mounts, extraCAs: plan.extraCAs }
}

/** The controller has no checked keys. Ours belong to the settings that they came with, so those stay too. */
function keep(held: PlannedMount, planned: PlannedMount): PlannedMount {
  if (held.stamp === planned.stamp) return held
  return { ...held, path: planned.path, readOnly: held.readOnly || planned.readOnly }
}

export function tableMounts({ pod, mounts, extraCAs }: Desired): Table['mounts'] {
  return mounts.flatMap(({ uid, path, location, options, anonymous, readOnly, refresh, material }) => {
    if (!material) return []
    const settings = {
      ...location,
      ...options,
      caBundle: extraCAs + (material.caBundle ?? '') || undefined,
      anonymous: anonymous || undefined,
      credentials: material.keys,
      readOnly,
      refresh: fingerprint([refresh, pod.refresh]),
    }
    // All else changes in place. Open files must not carry over to another bucket or prefix.
    return { path, id: fingerprint([uid, location.endpoint, location.bucket, location.prefix]), settings }
  })
}
