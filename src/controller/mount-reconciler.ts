import { fingerprint } from '../api/fingerprint.ts'
import { API_VERSION } from '../api/names.ts'
import { hasCode, type Kube } from '../kube/client.ts'
import type { EventRecorder } from '../kube/events.ts'
import { pathOf } from '../kube/paths.ts'
import type { Next } from '../kube/queue.ts'
import { stampOf } from '../plan/grant.ts'
import { gatherChecks } from '../plan/node-checks.ts'
import { measureRollout, type Sighting } from '../plan/rollout.ts'
import type { Fleet } from './fleet.ts'
import type { Inventory } from './inventory.ts'
import { nextStatus } from './mount-status.ts'
import { newsIn } from './outcome.ts'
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
  const sightings = pods.map((pod): Sighting => {
    const { placements, candidates } = inventory.assignment(pod)
    const placement = placements.get(uid)
    const given = placement?.kind === 'mount' ? [placement.mount] : []
    const stamps = [...given, ...candidates].map(({ stamp }) => stamp)
    return { pod, placement, stamps, report: fleet.reportOn(pod), reach: fleet.reach(pod.node) }
  })
  const verdict = verifier.verdictOn(mount)
  const status = nextStatus({
    mount,
    verdict,
    nodeChecks: verdict?.passed && gatherChecks(stampOf(mount, verdict.passed), sightings),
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
  for (const news of newsIn(status.conditions, mount.status.conditions))
    events.record({ ...type, namespace, name, uid }, news)
  return 'done'
}
