import { findCondition } from '../../api/conditions.ts'
import { milliseconds } from '../../api/duration.ts'
import { isKmsKeyFault, needsEdit } from '../../api/problem.ts'
import type { Applied, S3Mount } from '../../api/s3mount.ts'
import { RecheckBackoff } from '../../aws/recheck-backoff.ts'
import type { Requeue } from '../../kube/queue.ts'
import { currentCheck, mountEncryptionOf, policiesToCheck } from '../../plan/encryption/key-checks.ts'
import { unsupportedSource } from '../../plan/location.ts'
import { forbidden, needsConditionProbe, refreshOf, sameSettings, wantedSettings } from '../../plan/settings.ts'
import type { Context } from '../context.ts'
import { checkSettings } from './check-settings.ts'
import type { CheckResult } from './results.ts'

/** Checks an S3Mount against its bucket, and records the result in memory. The S3Mount's reconcile acts on it. */
export async function reconcileCheck(key: string, context: Context): Promise<Requeue> {
  const { cache, checks, secrets } = context

  // Gather the S3Mount, and the Secret data that a former leader checked.
  const mount = cache.mounts.get(key)
  if (!mount) {
    checks.forget(key)
    return 'done'
  }
  const signal = checks.begin(key)
  await secrets.restore(mount, signal)
  if (mount.spec.suspend) {
    checks.end(mount)
    return 'done'
  }

  // Check.
  const probesHash = checks.probesHash(mount)
  const earlier = checks.latest(key)
  const inherited = earlier ? undefined : inheritedResult(mount, context)
  const result = inherited ?? (await checkSpec(mount, context, signal))
  if (signal.aborted) return 'done'

  // Record. The earlier result keeps its Secret data too: its status may be on its way through the API server.
  const { uid, generation } = mount.metadata
  const backoff = checks.of(mount)?.backoff ?? new RecheckBackoff()
  const inUse = [
    cache.mounts.get(key)?.status.applied,
    result.passed,
    result.renewed,
    earlier?.passed,
    earlier?.renewed,
  ]
  secrets.keepOnly(mount, inUse)
  checks.end(mount, { ...result, uid, generation, refresh: refreshOf(mount), probesHash, backoff })

  // Schedule the next. Policies may have changed during the check, and back to what the last result was for.
  if (checks.isOutdated(mount)) return { afterMs: 0 }
  if (result.problem && (result.renewalFailure || !needsEdit(result.problem))) return 'retry'
  // Inherited results come due at random, or a new leader would check all mounts at once.
  const intervalMs = milliseconds(mount.spec.interval) * (inherited ? Math.random() : 1)
  const faults = [...(result.probes?.values() ?? [])].flatMap(
    ({ access, problem }) => problem ?? access.writeError ?? [],
  )
  return { afterMs: backoff.after(faults.find(isKmsKeyFault) ?? faults[0], intervalMs) }
}

/** A new leader takes over the last leader's result for a mount where nothing has changed since. */
function inheritedResult(mount: S3Mount, context: Context): CheckResult | undefined {
  const { cache } = context
  const { namespace } = mount.metadata
  const { applied, conditions, keyChecks = [] } = mount.status
  if (!applied) return undefined
  const policies = policiesToCheck(mountEncryptionOf(applied.settings), cache.policiesIn(namespace), 'any pod')
  const stands =
    findCondition(conditions, 'AccessVerified')?.status === 'True' &&
    sameSettings(applied.settings, wantedSettings(mount, cache.config)) &&
    applied.refresh === refreshOf(mount) &&
    policies.every((policy) => currentCheck({ checks: keyChecks }, policy)?.usable) &&
    hasCurrentSecrets(namespace, applied, context) &&
    !forbidden(namespace, applied.settings, cache.config)
  return stands ? { passed: applied } : undefined
}

async function checkSpec(mount: S3Mount, context: Context, signal: AbortSignal): Promise<CheckResult> {
  const { config } = context.cache
  const { namespace } = mount.metadata
  const { applied } = mount.status
  const wanted = wantedSettings(mount, config)
  const notAllowed = forbidden(namespace, wanted, config) ?? unsupportedSource(wanted)
  const edited = applied !== undefined && !sameSettings(applied.settings, wanted)
  const rotated = applied !== undefined && !hasCurrentSecrets(namespace, applied, context)
  // Credentials go on rotating while an edit is stuck, or the working mount would die with its old ones.
  const renew =
    rotated &&
    (notAllowed !== undefined || edited) &&
    // Forbidding direct access takes the credentials from pods, and leaves the mount.
    !forbidden(namespace, { ...applied.settings, directAccess: false }, config)
  const probeConditions = needsConditionProbe(mount, wanted)
  const [result, renewal] = await Promise.all([
    notAllowed ? { problem: notAllowed } : checkSettings({ mount, settings: wanted, probeConditions, signal }, context),
    renew ? checkSettings({ mount, settings: applied.settings, probeConditions: false, signal }, context) : undefined,
  ])
  const ofAppliedSettings = applied !== undefined && !rotated && !edited
  return { ...result, renewed: renewal?.passed, renewalFailure: renewal?.problem, ofAppliedSettings }
}

function hasCurrentSecrets(namespace: string, { secrets }: Applied, { cache }: Context): boolean {
  return secrets.every(
    ({ name, resourceVersion }) => cache.secret(namespace, name)?.resourceVersion === resourceVersion,
  )
}
