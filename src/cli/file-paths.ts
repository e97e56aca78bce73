// Finds the mount behind a path of ls, cat, put or rm.
import type { S3Mount } from '../api/s3mount.ts'
import { formatSource, parseSource } from '../api/source.ts'
import { pendingMove } from '../plan/settings.ts'
import { UserError } from './errors.ts'
import type { CommonOptions, KubeContext } from './kube-context.ts'
import { belowRoot, findMount, mountsOf, refuseDbfsRoot, theOnly } from './lookup.ts'
import { inForce, isReadOnly, pathInPods, readiness } from './mount-status.ts'
import { warn } from './terminal.ts'
import type { ToolPodOptions } from './tool-pod/pod.ts'

/** The flags of those four commands. */
export type FileOptions = CommonOptions & Omit<ToolPodOptions, 'mount'> & { s3mount?: string }

/** The part of the argument below /mnt. */
export function pathToRead(written: string): string {
  const path = belowRoot(written)
  if (path === undefined) throw new UserError(`write ${written} as /mnt/NAME/PATH or dbfs:/mnt/NAME/PATH.`)
  return path
}

export function pathToChange(written: string): string {
  refuseDbfsRoot(written)
  return pathToRead(written)
}

/** The S3Mounts of the namespace, or the one that --s3mount names. */
export async function mountsInReach(context: KubeContext, { s3mount }: FileOptions): Promise<S3Mount[]> {
  const all = await mountsOf(context)
  return s3mount ? [findMount(all, s3mount, context.namespace)] : all
}

export const holds = (mount: S3Mount, path: string): boolean => `${path}/`.startsWith(`${pathInPods(mount)}/`)

export function mountAt(path: string, mounts: S3Mount[], { namespace }: KubeContext): S3Mount {
  const holders = mounts.filter((candidate) => holds(candidate, path))
  const mount = theOnly(holders, `/mnt/${path}`, mounts, namespace, 'Choose one with --s3mount')
  if (mount.status.applied) return mount
  throw new UserError(
    `S3Mount ${mount.metadata.name} is not ready: ${readiness(mount)?.message ?? 'it is being checked.'}`,
  )
}

export function refuseReadOnly(mount: S3Mount, path: string): void {
  if (isReadOnly(mount)) throw new UserError(`/mnt/${path}: the mount is read-only.`)
}

/** The source that pods have, as a URI that ends in a slash. */
export const sourceInForce = (mount: S3Mount): string => formatSource(parseSource(inForce(mount).source))

/** Says so if the path does not lead where the spec says, because an edit has failed or is not checked yet. */
export function staleSource(mount: S3Mount): string | undefined {
  const move = pendingMove(mount, (source) => formatSource(parseSource(source)))
  if (!move) return undefined
  return `/mnt/${pathInPods(mount)} is still ${move.from}: the edit of S3Mount ${mount.metadata.name} to ${move.to} has not passed its check.`
}

export function warnIfStale(mount: S3Mount): void {
  const stale = staleSource(mount)
  if (stale) warn(stale)
}
