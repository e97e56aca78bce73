import type { V1Container, V1Volume } from '@kubernetes/client-node'
import { annotation, listedNames } from '../api/names.ts'
import { below, cleanPath } from '../plan/mount-paths.ts'
import { isFile } from '../plan/pod/volumes.ts'
import type { RawPod } from '../api/pod.ts'
import type { S3Mount } from '../api/s3mount.ts'
import { selects } from '../api/selector.ts'

export const AWS_CONFIG_FILE = 'AWS_CONFIG_FILE'

// Admission cannot see an image's HOME, which is where notebook images set it.
const USUAL_HOME = /^\/(root|home(\/[^/]+)?)$/

/** Where the container has a volume in a `.aws` folder, if it does. */
export function awsVolumeOf({ volumeMounts = [] }: V1Container): string | undefined {
  return volumeMounts.find(({ mountPath }) => /\/\.aws(\/|$)/.test(mountPath))?.mountPath
}

/** The container's HOME, if its spec tells. */
export function homeOf({ env = [] }: V1Container): string | undefined {
  const home = env.findLast(({ name }) => name === 'HOME')?.value
  // Of `/home/$(USER)`, the part before the reference is known.
  const known = home?.replace(/[^/]*\$\(.*/s, '')
  return known?.startsWith('/') && (known === home || known !== '/') ? cleanPath(known) : undefined
}

/** Where the container has a volume that holds its home, if it does. Its user may keep a `~/.aws/config` there. */
export function homeVolumeOf(container: V1Container, volumes: readonly V1Volume[]): string | undefined {
  const home = homeOf(container)
  const holdsHome = (path: string): boolean =>
    (home !== undefined && (path === home || below(path, home) !== undefined)) ||
    ((home === undefined || home === '/home') && USUAL_HOME.test(path))
  return container.volumeMounts?.find((mount) => {
    const volume = volumes.find(({ name }) => name === mount.name)
    return holdsHome(cleanPath(mount.mountPath)) && !(volume && isFile(mount, volume))
  })?.mountPath
}

/** Whether an S3Mount is meant to give the pod a profile. By its spec, since the two may be applied together. */
export function offersProfile(
  { metadata, spec }: S3Mount,
  pod: Pick<RawPod['metadata'], 'labels' | 'annotations'>,
): boolean {
  const only = listedNames(pod.annotations?.[annotation.only])
  return (
    spec.directAccess === true &&
    spec.auth.type !== 'Anonymous' &&
    selects(spec.podSelector, pod.labels ?? {}) &&
    (only.length === 0 || only.includes(metadata.name))
  )
}
