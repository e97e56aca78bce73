import { fingerprint } from '../../api/fingerprint.ts'
import { isKmsKeyFault, type Problem } from '../../api/problem.ts'
import type { Applied, S3MountStatus } from '../../api/s3mount.ts'
import type { Access } from '../../aws/bucket-check.ts'

/** What one check gave. */
export type ProbeResult = { access: Access; problem?: undefined } | { access?: undefined; problem: Problem }

/** Why settings must not reach pods, if they must not. `attempts` go by the fingerprint of their encryption. */
export function fatalProblem(
  attempts: ReadonlyMap<string, ProbeResult>,
  { settings, secrets }: Pick<Applied, 'settings' | 'secrets'>,
  { applied, keyChecks = [] }: S3MountStatus,
): Problem | undefined {
  const keyFaultOf = (attempt: ProbeResult | undefined): Problem | undefined =>
    [attempt?.problem, attempt?.access?.writeError].find((fault) => fault && isKmsKeyFault(fault))

  const own = attempts.get(fingerprint(settings.encryption))?.problem
  // Some stores answer 500 for objects whose key is disabled. Only the check that knows the key can say so.
  if (own?.reason === 'EndpointUnreachable') return [...attempts.values()].map(keyFaultOf).find(Boolean) ?? own
  if (own) return own

  // A policy's key normally only limits a mount. But new keys must be able to use the one that pods write with now.
  if (fingerprint([settings.auth, secrets]) === fingerprint([applied?.settings.auth, applied?.secrets]))
    return undefined
  const inUse = keyChecks.filter(({ usable, lastGood }) => usable && lastGood)
  return inUse.map(({ encryption }) => keyFaultOf(attempts.get(fingerprint(encryption)))).find(Boolean)
}
