import { isDeepStrictEqual } from 'node:util'
import { formatSource, parseSource } from '../../../api/source.ts'
import { formatLocation } from '../location.ts'
import { firstGap } from '../readers/code/evaluate.ts'
import type { ImportedMount, ImportResults } from '../results.ts'

/** One mount for each path, in the order of the paths. Where the files disagree, none. */
export function resolveConflicts(mounts: ImportedMount[], results: ImportResults): ImportedMount[] {
  const byPath = new Map<string, ImportedMount[]>()
  for (const mount of mounts) if (!byPath.get(mount.mountName)?.push(mount)) byPath.set(mount.mountName, [mount])

  const resolved = new Map<string, ImportedMount>()
  for (const path of [...byPath.keys()].toSorted()) {
    const candidates = byPath.get(path)!
    const best = candidates.reduce((fullest, candidate) => (detail(candidate) > detail(fullest) ? candidate : fullest))
    const other = candidates.find((candidate) => !agrees(best, candidate))
    const parents = path.split('/').map((_, depth, parts) => parts.slice(0, depth).join('/'))
    const outer = parents.map((parent) => resolved.get(parent)).find(Boolean)
    if (other) {
      results.leaveOut(
        other.location,
        `/mnt/${path} is mounted differently at ${formatLocation(best.location)}: keep one of the two`,
      )
    } else if (outer) {
      results.leaveOut(
        best.location,
        `/mnt/${path} lies inside /mnt/${outer.mountName} (${formatLocation(outer.location)}): give it another path`,
      )
    } else {
      resolved.set(path, best)
    }
  }
  return [...resolved.values()]
}

function detail({ listed, spec, credentials }: ImportedMount): number {
  return listed ? Number(Boolean(spec.encryption)) + Number(Boolean(credentials)) : Infinity
}

/** Credentials that only a run would give cannot be told apart. Each such call has a note. */
function comparableCredentials({ credentials }: ImportedMount): string[] {
  return Object.values({ ...credentials }).map((text) => (firstGap(text) && !firstGap(text)?.secret ? '' : text))
}

/** A listing shows less than a call, so what it omits is no difference. */
function agrees(best: ImportedMount, other: ImportedMount): boolean {
  const normal = ({ spec }: ImportedMount) => ({ ...spec, source: formatSource(parseSource(spec.source)) })
  const [a, b] = [normal(best), normal(other)]
  if (other.credentials && !best.credentials) return false
  if (other.listed) return a.source === b.source && (!b.encryption || isDeepStrictEqual(a.encryption, b.encryption))
  return isDeepStrictEqual(a, b) && isDeepStrictEqual(comparableCredentials(best), comparableCredentials(other))
}
