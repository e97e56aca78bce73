import type { V1Container, V1Volume, V1VolumeMount } from '@kubernetes/client-node'
import {
  annotation,
  CLUSTER_LABEL,
  CSI_DRIVER,
  DEFAULT_ROOT,
  flag,
  listedNames,
  META_DIRECTORY,
  TOOLS_IMAGE,
  VOLUME_NAME,
} from '../api/names.ts'
import { below, cleanPath, overlap } from '../plan/mount-paths.ts'
import { isOurVolume } from '../plan/pod/volumes.ts'
import { POD_LIMITS, TOO_MANY_LABELS, type RawPod } from '../api/pod.ts'
import { awsVolumeOf, homeVolumeOf } from './aws-config.ts'
import { backupExclusion } from './backups.ts'
import { append, Refusal, type Addition } from './patch.ts'
import { variables } from './variables.ts'

const VOLUME: V1Volume = { name: VOLUME_NAME, csi: { driver: CSI_DRIVER, readOnly: true } }
const ROOT = /^(\/[\w][\w.-]*)+\/?$/
// A read-only root at one of these would keep the container from starting.
const SYSTEM_ROOT = /^\/((proc|sys|dev)(\/.*)?|etc|usr|bin|sbin|lib|lib64|var|run|var\/run)$/

/**
 * The JSON Patch that gives a pod our volume and variables. It is empty for a pod that has it all. `directAccess` is
 * whether an S3Mount already offers the pod a profile.
 */
export function injection(
  pod: Pick<RawPod, 'spec'> & { metadata?: Partial<RawPod['metadata']> },
  ownImage: string,
  directAccess = false,
): Addition[] {
  const annotations = pod.metadata?.annotations ?? {}
  const root = readRoot(annotations[annotation.root])
  const skipped = new Set(listedNames(annotations[annotation.skipContainers]))
  const awsConfig = readFlag(annotations, annotation.awsConfig)
  const options = {
    directory: `${root}/${META_DIRECTORY}`,
    jvm: readFlag(annotations, annotation.jvm) ?? true,
    dbutils: readFlag(annotations, annotation.dbutils) ?? false,
    awsConfig: (container: V1Container) =>
      awsConfig ?? (!awsVolumeOf(container) && (directAccess || !homeVolumeOf(container, pod.spec.volumes ?? []))),
  }
  readFlag(annotations, annotation.keysInUri)
  if (Object.keys(pod.metadata?.labels ?? {}).length > POD_LIMITS.labels) throw new Refusal(TOO_MANY_LABELS)
  for (const name of [annotation.require, annotation.only]) checkList(name, listedNames(annotations[name]))
  const containers = [...(pod.spec.initContainers ?? []), ...pod.spec.containers]
  checkOwnVolumes(
    containers.filter(({ name }) => !skipped.has(name)),
    root,
  )
  const foreign = pod.spec.volumes?.find(({ name, csi }) => csi?.driver === CSI_DRIVER && name !== VOLUME_NAME)
  if (foreign) {
    throw new Refusal(
      `the volume ${foreign.name} names the driver ${CSI_DRIVER}, which serves no volume written by hand. Remove it: the label ${CLUSTER_LABEL} alone gives the pod each S3Mount at ${root}/NAME.`,
    )
  }
  const patch = backupExclusion(pod.metadata?.annotations)

  const volume = pod.spec.volumes?.find(({ name }) => name === VOLUME_NAME)
  if (!volume) patch.push(...append('/spec/volumes', pod.spec.volumes, VOLUME))
  else if (!isOurVolume(volume)) {
    throw new Refusal(
      `the volume name ${VOLUME_NAME} is reserved in labelled pods. Rename or remove that volume: the label ${CLUSTER_LABEL} alone gives the pod each S3Mount at ${root}/NAME.`,
    )
  }

  const mount: V1VolumeMount = {
    name: VOLUME_NAME,
    mountPath: root,
    readOnly: true,
    mountPropagation: 'HostToContainer',
  }
  for (const field of ['initContainers', 'containers'] as const) {
    for (const [index, container] of (pod.spec[field] ?? []).entries()) {
      if (skipped.has(container.name)) continue
      const path = `/spec/${field}/${index}`
      if (container.image === TOOLS_IMAGE) patch.push({ op: 'add', path: `${path}/image`, value: ownImage })
      if (!hasRoot(container, root)) patch.push(...append(`${path}/volumeMounts`, container.volumeMounts, mount))
      patch.push(...variables(container, path, options))
    }
  }
  return patch
}

function readFlag(annotations: Record<string, string>, name: string): boolean | undefined {
  const value = flag(annotations[name])
  if (value === undefined && name in annotations) throw new Refusal(`the annotation ${name} must be "true" or "false".`)
  return value
}

function checkList(name: string, names: string[]): void {
  if (new Set(names).size > POD_LIMITS.names || names.some(({ length }) => length > POD_LIMITS.pathLength)) {
    throw new Refusal(
      `the annotation ${name} may list ${POD_LIMITS.names} mounts of ${POD_LIMITS.pathLength} characters at most. Shorten it.`,
    )
  }
}

function checkOwnVolumes(containers: V1Container[], root: string): void {
  const paths = containers
    .flatMap(({ volumeMounts = [], volumeDevices = [] }) => [
      ...volumeMounts.map(({ mountPath }) => mountPath),
      ...volumeDevices.map(({ devicePath }) => devicePath),
    ])
    .flatMap((path) => below(root, cleanPath(path)) ?? [])
  if (new Set(paths).size > POD_LIMITS.mountPoints || paths.some(({ length }) => length > POD_LIMITS.pathLength)) {
    throw new Refusal(
      `a pod may mount its own volumes at ${POD_LIMITS.mountPoints} paths of ${POD_LIMITS.pathLength} characters below ${root} at most. Move them, or move the S3 mounts with an annotation such as ${annotation.root}: /s3.`,
    )
  }
}

function readRoot(value: string | undefined): string {
  const written = value?.trim() ?? DEFAULT_ROOT
  if (written.length > 253 || !ROOT.test(written) || SYSTEM_ROOT.test(cleanPath(written))) {
    throw new Refusal(
      `the annotation ${annotation.root} must be a plain absolute path that the container does not need, such as /s3.`,
    )
  }
  return cleanPath(written)
}

/** Whether the container already has our volume at the root. Refuses one whose own volumes are in the way. */
function hasRoot(container: V1Container, root: string): boolean {
  let found = false
  for (const { name, mountPath, mountPropagation, subPath } of container.volumeMounts ?? []) {
    const path = cleanPath(mountPath)
    const inside = below(root, path)
    if (name === VOLUME_NAME && path === root && mountPropagation === 'HostToContainer' && !subPath) found = true
    else if (name === VOLUME_NAME) {
      // Velero's restore-wait among them, which would write old files through the mounts, over the current objects.
      throw new Refusal(
        `container ${container.name} mounts the volume ${VOLUME_NAME} itself. Remove that volumeMount; to move the mounts, set the annotation ${annotation.root}. A copy of a pod needs the original's annotations.`,
      )
    } else if (path === root || (inside !== undefined && overlap(inside, META_DIRECTORY))) {
      throw new Refusal(
        `container ${container.name} mounts the volume ${name} at ${path}, where S3 mounts go. Move them with an annotation such as ${annotation.root}: /s3, or list the container in ${annotation.skipContainers}.`,
      )
    }
  }
  return found
}
