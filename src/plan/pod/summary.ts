import type { V1ContainerStatus } from '@kubernetes/client-node'
import { findCondition, type Condition } from '../../api/conditions.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import {
  annotation,
  CLUSTER_LABEL,
  DEFAULT_ROOT,
  flag,
  listedNames,
  MOUNTS_READY,
  MOUNTS_STATUS,
} from '../../api/names.ts'
import { POD_LIMITS, type RawPod } from '../../api/pod.ts'
import type { Labels } from '../../api/selector.ts'
import type { MountPoint } from '../../protocol/messages.ts'
import { below, cleanPath } from '../mount-paths.ts'
import { quickExits } from './quick-exits.ts'
import { isOurVolume, mountPointsOf, rootOf } from './volumes.ts'

/** The summary of a pod that the controller caches and plans from. */
export interface Pod {
  namespace: string
  name: string
  uid: string
  labels: Labels
  labelled: boolean
  /** `labels` then has only ours, and the pod gets no mount: we cannot tell which policies select it. */
  tooManyLabels: boolean
  node: string | undefined
  serviceAccount: string
  phase: 'starting' | 'running' | 'terminating' | 'finished'
  /** Whether any container has run. One that is `starting` may be in its init containers. */
  started: boolean
  /** The containers that our jar may have stopped. */
  quickExits: string[]
  /** Whether kubelet will ask for our volume. Not if the pod was created without the label, or no container uses it. */
  injected: boolean
  /** Whether it has our volume, but in none of its containers. */
  skipped: boolean
  root: string
  mountPoints: MountPoint[]
  required: string[]
  /** The names of the only S3Mounts that it wants, if it lists any. */
  only: string[]
  refresh: string | undefined
  keysInUri: boolean
  dbutils: boolean
  awsConfig: boolean | undefined
  mountsReady: Condition | undefined
  /** Enough to tell whether the annotation needs writing. Nothing is decided by what it says. */
  mountsStatusDigest: string | undefined
}

export function summarisePod(raw: RawPod): Pod {
  const { namespace, name, uid, labels = {}, annotations = {} } = raw.metadata
  const containers = [...raw.spec.containers, ...(raw.spec.initContainers ?? [])]
  // Annotations can change after admission, so the root is read from the containers.
  const root = containers.map(rootOf).find((path) => path !== undefined) ?? DEFAULT_ROOT
  const hasVolume = (raw.spec.volumes ?? []).some(isOurVolume)
  const refresh = annotations[annotation.refresh]
  const mountsStatus = annotations[MOUNTS_STATUS]
  const used = containers.some((container) => rootOf(container) !== undefined)
  const tooManyLabels = Object.keys(labels).length > POD_LIMITS.labels
  return {
    namespace,
    name,
    uid,
    labels: tooManyLabels
      ? Object.fromEntries(Object.entries(labels).filter(([key]) => key === CLUSTER_LABEL))
      : labels,
    tooManyLabels,
    labelled: CLUSTER_LABEL in labels,
    node: raw.spec.nodeName,
    serviceAccount: raw.spec.serviceAccountName ?? 'default',
    phase: phaseOf(raw),
    started: hasStarted(raw),
    quickExits: quickExits(containers, statusesOf(raw)),
    // The mirror of a static pod goes through the webhook, but the pod that kubelet runs does not.
    injected: !('kubernetes.io/config.mirror' in annotations) && hasVolume && used,
    skipped: hasVolume && !used,
    root,
    mountPoints: mountPointsOf(containers, raw.spec.volumes ?? []),
    required: firstNames(annotations[annotation.require])
      .map((entry) => below(root, entry) ?? entry)
      .map((entry) => cleanPath(entry).slice(1)),
    only: firstNames(annotations[annotation.only]),
    refresh: refresh === undefined ? undefined : fingerprint(refresh),
    dbutils: flag(annotations[annotation.dbutils]) ?? false,
    awsConfig: flag(annotations[annotation.awsConfig]),
    keysInUri: flag(annotations[annotation.keysInUri]) ?? false,
    mountsReady: findCondition(raw.status?.conditions, MOUNTS_READY),
    mountsStatusDigest: mountsStatus === undefined ? undefined : fingerprint(mountsStatus),
  }
}

/** A name that is cut short still matches no mount, since theirs are shorter. */
function firstNames(list: string | undefined): string[] {
  return [...new Set(listedNames(list))].slice(0, POD_LIMITS.names).map((name) => name.slice(0, POD_LIMITS.pathLength))
}

function phaseOf({ metadata, status }: RawPod): Pod['phase'] {
  if (status?.phase === 'Succeeded' || status?.phase === 'Failed') return 'finished'
  if (metadata.deletionTimestamp) return 'terminating'
  return status?.phase === 'Running' ? 'running' : 'starting'
}

function statusesOf({ status }: RawPod): V1ContainerStatus[] {
  return [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])]
}

function hasStarted(raw: RawPod): boolean {
  if (raw.status?.phase === 'Running' || raw.status?.phase === 'Succeeded') return true
  // Kubelet also calls a container terminated that it never made.
  return statusesOf(raw).some(({ containerID, lastState }) => containerID ?? lastState?.terminated?.containerID)
}
