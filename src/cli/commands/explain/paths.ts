import { DEFAULT_ROOT } from '../../../api/names.ts'
import { cleanPath, overlap } from '../../../plan/mount-paths.ts'
import { belowRoot } from '../../lookup.ts'

/**
 * Whether the user means this mount: by its name, a path inside it, or a directory that holds it. `path` is as the pod
 * sees it, below `root`, and /mnt stands for that root too.
 */
export function isMeant(
  wanted: string,
  { s3mount, path }: { s3mount: string; path: string },
  root = DEFAULT_ROOT,
): boolean {
  const relative = /^(\/|dbfs:)/.test(wanted) ? belowRoot(wanted) : wanted
  const readings = [
    ...(wanted.startsWith('/') ? [wanted] : []),
    ...(relative === undefined ? [] : [`${root}/${relative}`]),
  ]
  return wanted.replace(/^s3m(ounts?)?\//, '') === s3mount || readings.some((one) => overlap(cleanPath(one), path))
}
