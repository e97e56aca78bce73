import { fingerprint } from '../../api/fingerprint.ts'
import { isKmsKeyFault, ProblemError, type Problem } from '../../api/problem.ts'
import type { Applied, S3MountStatus } from '../../api/s3mount.ts'
import type { Access } from '../../aws/bucket-check.ts'

/** What one probe of a bucket gave. */
type ProbeResult = { access: Access; problem?: undefined } | { access?: undefined; problem: Problem }

/** The results of a check's probes, by the fingerprint of their encryption. */
export type ProbeResults = ReadonlyMap<string, ProbeResult>

/** Turns an error that the user can act on into a result. Any other is thrown again. */
export function failure(error: unknown): { problem: Problem } {
  if (error instanceof ProblemError) return { problem: error.problem }
  throw error
}

/** Why these settings must not reach pods, if they must not. */
export function fatalProblem(
  probes: ProbeResults,
  { settings, secrets }: Pick<Applied, 'settings' | 'secrets'>,
  { applied, keyChecks = [] }: S3MountStatus,
): Problem | undefined {
  const kmsFaultOf = (result: ProbeResult | undefined): Problem | undefined =>
    [result?.problem, result?.access?.writeError].find((fault) => fault && isKmsKeyFault(fault))

  const own = probes.get(fingerprint(settings.encryption))?.problem
  // Some S3 servers answer 500 for objects whose KMS key is disabled. Only the probe that knows the key can say so.
  if (own?.reason === 'EndpointUnreachable') return [...probes.values()].map(kmsFaultOf).find(Boolean) ?? own
  if (own) return own

  // A policy's KMS key normally only limits a mount. But new credentials must be able to use the one in use now.
  if (fingerprint([settings.auth, secrets]) === fingerprint([applied?.settings.auth, applied?.secrets]))
    return undefined
  const inUse = keyChecks.filter(({ usable, lastGood }) => usable && lastGood)
  return inUse.map(({ encryption }) => kmsFaultOf(probes.get(fingerprint(encryption)))).find(Boolean)
}
