import type { Condition } from '../../api/conditions.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import { API_VERSION } from '../../api/names.ts'
import type { KubeObject } from '../../api/object.ts'
import type { Warning } from '../../api/warnings.ts'
import { hasCode, type Kube } from '../../kube/client.ts'
import type { EventRecorder } from '../../kube/events.ts'
import { pathOf, type Resource } from '../../kube/paths.ts'
import { newsIn, newWarnings } from './outcome.ts'

export interface StatusWriter {
  kube: Kube
  events: EventRecorder
}

/** The one path that writes the status of our kinds, and the Events that go with it. It writes only a change. */
export async function writeStatus<
  Status extends { conditions?: Condition[] | undefined; warnings?: Warning[] | undefined },
>(
  { kube, events }: StatusWriter,
  { kind, resource }: { kind: string; resource: Resource },
  object: KubeObject & { status: Status },
  status: Status,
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
  const before = object.status
  for (const news of [
    ...newsIn(status.conditions, before.conditions),
    ...newWarnings(status.warnings, before.warnings),
  ]) {
    events.record({ ...type, namespace, name, uid }, news)
  }
}
