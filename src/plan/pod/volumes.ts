// What a pod's spec says of our volume, and of the pod's own volumes below it.
import type { V1Container, V1PodSpec, V1Volume, V1VolumeMount } from '@kubernetes/client-node'
import { CSI_DRIVER, VOLUME_NAME } from '../../api/names.ts'
import { POD_LIMITS } from '../../api/pod.ts'
import type { MountPoint } from '../../protocol/messages.ts'
import { below, cleanPath } from '../mount-paths.ts'

/** A writable copy of our volume does not count: the pod could plant links in it for the agent to follow. */
export function isOurVolume({ name, csi }: V1Volume): boolean {
  return name === VOLUME_NAME && csi?.driver === CSI_DRIVER && csi.readOnly === true
}

/** The containers that have our volume. */
export function servedContainers({ containers, initContainers = [] }: V1PodSpec): V1Container[] {
  return [...initContainers, ...containers].filter((container) => rootOf(container) !== undefined)
}

/** Where the container mounts our volume, if it does. */
export function rootOf(container: V1Container): string | undefined {
  const mount = container.volumeMounts?.find(({ name, subPath }) => name === VOLUME_NAME && !subPath)
  return mount && mount.mountPath.length <= POD_LIMITS.pathLength ? cleanPath(mount.mountPath) : undefined
}

export function mountPointsOf(containers: V1Container[], volumes: V1Volume[]): MountPoint[] {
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
