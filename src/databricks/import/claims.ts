import { isDeepStrictEqual } from 'node:util'
import { formatSource, parseSource } from '../../api/source.ts'
import { firstGap } from './evaluate.ts'
import { describePlace, type Findings, type Mount } from './findings.ts'

/** One mount for each path, in the order of the paths. Where the files disagree, none. */
export function settleClaims(mounts: Mount[], to: Findings): Mount[] {
  const claims = new Map<string, Mount[]>()
  for (const mount of mounts) if (!claims.get(mount.mountName)?.push(mount)) claims.set(mount.mountName, [mount])

  const settled = new Map<string, Mount>()
  for (const path of [...claims.keys()].toSorted()) {
    const rivals = claims.get(path)!
    const best = rivals.reduce((fullest, rival) => (detail(rival) > detail(fullest) ? rival : fullest))
    const other = rivals.find((rival) => !agrees(best, rival))
    const parents = path.split('/').map((_, depth, parts) => parts.slice(0, depth).join('/'))
    const outer = parents.map((parent) => settled.get(parent)).find(Boolean)
    if (other) {
      to.leaveOut(
        other.place,
        `/mnt/${path} is mounted differently at ${describePlace(best.place)}: keep one of the two`,
      )
    } else if (outer) {
      to.leaveOut(
        best.place,
        `/mnt/${path} lies inside /mnt/${outer.mountName} (${describePlace(outer.place)}): give it another path`,
      )
    } else {
      settled.set(path, best)
    }
  }
  return [...settled.values()]
}

function detail({ listed, spec, keys }: Mount): number {
  return listed ? Number(Boolean(spec.encryption)) + Number(Boolean(keys)) : Infinity
}

/** Keys that only a run would give cannot be told apart. Each such call has a note. */
function comparableKeys({ keys }: Mount): string[] {
  return Object.values({ ...keys }).map((text) => (firstGap(text) && !firstGap(text)?.secret ? '' : text))
}

/** A listing shows less than a call, so what it omits is no difference. */
function agrees(best: Mount, other: Mount): boolean {
  const normal = ({ spec }: Mount) => ({ ...spec, source: formatSource(parseSource(spec.source)) })
  const [a, b] = [normal(best), normal(other)]
  if (other.keys && !best.keys) return false
  if (other.listed) return a.source === b.source && (!b.encryption || isDeepStrictEqual(a.encryption, b.encryption))
  return isDeepStrictEqual(a, b) && isDeepStrictEqual(comparableKeys(best), comparableKeys(other))
}
