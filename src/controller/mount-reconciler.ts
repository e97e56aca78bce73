import { findCondition } from '../api/conditions.ts'
import { fingerprint } from '../api/fingerprint.ts'
import { API_VERSION } from '../api/names.ts'
import type { S3Mount, S3MountStatus } from '../api/s3mount.ts'
import { hasCode, type Kube } from '../kube/client.ts'
import type { EventRecorder } from '../kube/events.ts'
import { pathOf } from '../kube/paths.ts'
import type { Next } from '../kube/queue.ts'
import { measureRollout } from '../plan/rollout.ts'
import type { Fleet } from './fleet.ts'
import type { Inventory } from './inventory.ts'
import { nextStatus } from './mount-status.ts'
import type { Verifier } from './verifier.ts'

export interface MountReconcilerParts {
  kube: Kube
  inventory: Inventory
  fleet: Fleet
  verifier: Verifier
  events: EventRecorder
}

/** The one place that writes an S3Mount's status. */
export async function reconcileMount(key: string, parts: MountReconcilerParts): Promise<Next> {
  const { kube, inventory, fleet, verifier, events } = parts
  const mount = inventory.mount(key)
  if (!mount) return 'done'
  const { namespace, name, uid, resourceVersion } = mount.metadata
  const pods = inventory.podsIn(namespace)
  const sightings = pods.map((pod) => ({
    pod,
    placement: inventory.assignment(pod).placements.get(uid),
    report: fleet.reportOn(pod),
    reach: fleet.reach(pod.node),
  }))
  const status = nextStatus({
    mount,
    verdict: verifier.verdictOn(mount),
    rollout: measureRollout(uid, sightings),
    grants: inventory.grantsIn(namespace),
    pods,
    sources: inventory.sources,
    now: new Date(),
  })
  if (fingerprint(status) === fingerprint(mount.status)) return 'done'

  const type = { apiVersion: API_VERSION, kind: 'S3Mount' }
  try {
    const path = `${pathOf('s3mounts', { namespace, name })}/status`
    await kube.replace(path, { ...type, metadata: { namespace, name, resourceVersion }, status })
  } catch (error) {
    // The newer version is on its way through the watch, and will bring us back here.
    if (hasCode(error, 404, 409)) return 'done'
    throw error
  }
  const news = newsIn(status, mount)
  if (news) events.record({ ...type, namespace, name, uid }, news)
  return 'done'
}

function newsIn(status: S3MountStatus, before: S3Mount): Parameters<EventRecorder['record']>[1] | undefined {
  const ready = findCondition(status.conditions, 'Ready')
  if (!ready || ready.status === 'Unknown') return undefined
  if (ready.reason === findCondition(before.status.conditions, 'Ready')?.reason) return undefined
  return { type: ready.status === 'True' ? 'Normal' : 'Warning', reason: ready.reason, message: ready.message }
}
