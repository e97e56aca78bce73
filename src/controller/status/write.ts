import type { Condition } from '../../api/conditions.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import { API_VERSION } from '../../api/names.ts'
import type { KubeObject } from '../../api/object.ts'
import { WARNING, type Warning } from '../../api/warnings.ts'
import { hasCode } from '../../kube/client.ts'
import type { KubeEvent } from '../../kube/events.ts'
import { pathOf, type Resource } from '../../kube/paths.ts'
import type { Context } from '../context.ts'

// These warnings get no Event: they show in a condition, or come and go with pods.
const QUIET: readonly string[] = [WARNING.writesFail, WARNING.unchecked, WARNING.podsWithoutMount]

type Status = { conditions?: Condition[] | undefined; warnings?: Warning[] | undefined }

/** The one path that writes the status of our kinds, and the Events that go with it. It writes only a change. */
export async function writeStatus<T extends Status>(
  { kube, events }: Context,
  { kind, resource }: { kind: string; resource: Resource },
  object: KubeObject & { status: T },
  status: T,
): Promise<void> {
  if (fingerprint(status) === fingerprint(object.status)) return
  const { namespace, name, uid, resourceVersion } = object.metadata
  const type = { apiVersion: API_VERSION, kind }
  try {
    const path = `${pathOf(resource, { namespace, name })}/status`
    await kube.replace(path, { ...type, metadata: { namespace, name, resourceVersion }, status })
  } catch (error) {
    // The newer version is on its way through the watch, and will bring us back here.
    if (hasCode(error, 404, 409)) return
    throw error
  }
  for (const event of eventsFor(object.status, status)) events.record({ ...type, namespace, name, uid }, event)
}

/** One Event for each new fault, one on becoming ready, and one for each new warning. */
function eventsFor(before: Status, { conditions = [], warnings = [] }: Status): KubeEvent[] {
  const notable = ({ type, status }: Condition): boolean =>
    status === 'False' || (type === 'Ready' && status === 'True')
  const told = new Set(before.conditions?.filter(notable).map(({ reason }) => reason))
  const events: KubeEvent[] = []
  for (const { status, reason, message } of conditions.filter(notable)) {
    if (!told.has(reason)) events.push({ type: status === 'True' ? 'Normal' : 'Warning', reason, message })
    told.add(reason)
  }
  const known = [...QUIET, ...(before.warnings ?? []).map(({ reason }) => reason)]
  for (const warning of warnings) if (!known.includes(warning.reason)) events.push({ type: 'Warning', ...warning })
  return events
}
