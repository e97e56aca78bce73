import type { V1Container, V1ContainerStatus, V1PodSpec, V1Volume, V1VolumeMount } from '@kubernetes/client-node'
import { findCondition, type Condition } from './conditions.ts'
import {
  annotation,
  CLUSTER_LABEL,
  CSI_DRIVER,
  DEFAULT_ROOT,
  flag,
  listedNames,
  MOUNTS_READY,
  MOUNTS_STATUS,
  VOLUME_NAME,
} from './names.ts'
import { fingerprint } from './fingerprint.ts'
import type { ObjectMeta } from './object.ts'
import { below, cleanPath } from './paths.ts'
import { quickExits } from './quick-exits.ts'
import type { Labels } from './selector.ts'

// A node's plan is one message for all its pods, so no pod's share may grow with what its author writes. Admission
// refuses more, but annotations can change later, and a pod that is labelled later never passes it.
export const POD_LIMITS = { names: 100, mountPoints: 100, pathLength: 512, labels: 256 }

export const TOO_MANY_LABELS = `a pod with S3 mounts may have ${POD_LIMITS.labels} labels at most. Remove some.`

export interface RawPod {
  metadata: ObjectMeta & { namespace: string }
  spec: V1PodSpec
  status?: {
    phase?: string
    conditions?: Condition[]
    containerStatuses?: V1ContainerStatus[]
    initContainerStatuses?: V1ContainerStatus[]
  }
}

/** A place below the root where the pod mounts a volume of its own. The root is read-only, so we must make it. */
export interface MountPoint {
  path: string
  kind: 'directory' | 'file'
}

/** The little that we keep of a pod. */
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

/** A writable copy of our volume does not count: the pod could plant links in it for the agent to follow. */
export function isOurVolume({ name, csi }: V1Volume): boolean {
  return name === VOLUME_NAME && csi?.driver === CSI_DRIVER && csi.readOnly === true
}

/** The containers that have our volume. */
export function servedContainers({ containers, initContainers = [] }: V1PodSpec): V1Container[] {
  return [...initContainers, ...containers].filter((container) => rootOf(container) !== undefined)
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

function rootOf(container: V1Container): string | undefined {
  const mount = container.volumeMounts?.find(({ name, subPath }) => name === VOLUME_NAME && !subPath)
  return mount && mount.mountPath.length <= POD_LIMITS.pathLength ? cleanPath(mount.mountPath) : undefined
}

function mountPointsOf(containers: V1Container[], volumes: V1Volume[]): MountPoint[] {
  const points = new Map<string, MountPoint>()
  for (const container of containers) {
    const root = rootOf(container)
    if (root === undefined) continue
    const add = (absolute: string, kind: () => MountPoint['kind']): void => {
      const path = below(root, cleanPath(absolute))
      if (path === undefined || path.length > POD_LIMITS.pathLength || points.has(path)) return
      if (points.size < POD_LIMITS.mountPoints) points.set(path, { path, kind: kind() })
    }
    for (const mount of container.volumeMounts ?? []) {
      add(mount.mountPath, () => {
        const volume = volumes.find(({ name }) => name === mount.name)
        return volume && isFile(mount, volume) ? 'file' : 'directory'
      })
    }
    for (const device of container.volumeDevices ?? []) add(device.devicePath, () => 'file')
  }
  return [...points.values()]
}

/** Where the spec does not tell, as for a `subPath` of a claim, a directory is the likelier. */
export function isFile(mount: V1VolumeMount, volume: V1Volume): boolean {
  const subPath = mount.subPath ?? mount.subPathExpr
  if (!subPath) return /^(File|Socket|CharDevice|BlockDevice)/.test(volume.hostPath?.type ?? '')
  const sources = volume.projected?.sources ?? [volume]
  const projections = sources.map(({ configMap, secret, downwardAPI }) => configMap ?? secret ?? downwardAPI)
  if (!volume.projected && projections[0] === undefined) return false
  const items = projections.flatMap((projection): { path: string }[] => projection?.items ?? [])
  return !items.some(({ path }) => below(cleanPath(subPath), cleanPath(path)) !== undefined)
}
