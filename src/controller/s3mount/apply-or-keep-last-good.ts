import { isDeepStrictEqual } from 'node:util'
import { isCheckedOnNodes } from '../../api/auth.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import type { Problem } from '../../api/problem.ts'
import type { Applied, S3MountStatus } from '../../api/s3mount.ts'
import { findPathConflict, findPathConflictInNewPods, pathConflict } from '../../plan/path-conflicts.ts'
import { revocation } from '../../plan/resolved-mount.ts'
import { sameSettings, secretDataId } from '../../plan/settings.ts'
import type { Snapshot } from './snapshot.ts'

/** Why the spec is not applied. */
type Hold = { reason: 'NotChecked' | 'AwaitsNodes' } | { reason: 'CheckFailed' | 'PathTaken'; problem: Problem }

/** Which settings pods get from now on. */
export interface ApplyDecision extends Pick<S3MountStatus, 'applied' | 'untried' | 'nodeFailure'> {
  hold: Hold | undefined
}

/**
 * Applies the spec unless one of four checks holds it back. Pods then keep the last good settings, with newer Secrets
 * if those have passed with them.
 */
export function applyOrKeepLastGood(snapshot: Snapshot): ApplyDecision {
  const { mount, check } = snapshot
  const hold = notChecked(snapshot) ?? checkFailed(snapshot) ?? pathTaken(snapshot) ?? awaitsNodes(snapshot)
  const applied = hold ? (check?.renewed ?? mount.status.applied) : check?.passed
  const untried = isUntried(snapshot, applied) || undefined
  return { hold, applied, untried, nodeFailure: hold || untried ? lastNodeFailure(snapshot, hold) : undefined }
}

function notChecked({ check }: Snapshot): Hold | undefined {
  return check ? undefined : { reason: 'NotChecked' }
}

function checkFailed({ check }: Snapshot): Hold | undefined {
  return check?.problem && { reason: 'CheckFailed', problem: check.problem }
}

/** An edit must not take a path that another mount has, by a new name or by a wider selector. */
function pathTaken({ mount, check, resolvedMounts, pods }: Snapshot): Hold | undefined {
  const current = mount.status.applied?.settings
  const wanted = check?.passed?.settings
  if (!current || !wanted) return undefined
  const others = resolvedMounts.filter(({ uid }) => uid !== mount.metadata.uid)
  const owner =
    wanted.mountName === current.mountName
      ? findPathConflictInNewPods(wanted, current, others, pods)
      : findPathConflict(wanted, others, pods)
  return owner && { reason: 'PathTaken', problem: pathConflict(wanted.mountName, owner) }
}

/** Settings that only nodes can check replace working ones once they have passed for one identity. */
function awaitsNodes(snapshot: Snapshot): Hold | undefined {
  const { mount, summaryOf } = snapshot
  const { passed, pending, problem } = summaryOf(mount.spec.encryption)
  if (!hasWorkingSettings(snapshot) || !isCheckedOnNodes(mount.spec.auth) || passed) return undefined
  return pending || problem || !changesNothing(snapshot) ? { reason: 'AwaitsNodes' } : undefined
}

/**
 * Ignores a check that passed with settings which the cache says are revoked. The two can disagree for a moment,
 * since a check reads Secrets from the API server and the cache follows a watch.
 */
export function withoutRevokedCheck(snapshot: Snapshot): Snapshot {
  const { mount, check, resolveInputs } = snapshot
  return check?.passed && revocation(mount, check.passed, resolveInputs) ? { ...snapshot, check: undefined } : snapshot
}

/** Whether the applied settings have passed somewhere, and are still allowed. */
export function hasWorkingSettings({ mount, resolveInputs }: Snapshot): boolean {
  const { applied, untried } = mount.status
  return applied !== undefined && !untried && !revocation(mount, applied, resolveInputs)
}

/** Whether `applied` is what passed the check. If not, the check says nothing of what pods get. */
export function isChecked({ check }: Snapshot, applied: Applied): boolean {
  return fingerprint(check?.passed) === fingerprint(applied)
}

/** Whether the checked settings differ from the applied ones only by a refresh, or by a Secret's version. */
export function changesNothing({ mount, check, resolveInputs }: Snapshot): boolean {
  const [before, after] = [mount.status.applied, check?.passed]
  if (!before || !after || !sameSettings(before.settings, after.settings)) return false
  const data = [before, after].map((each) => resolveInputs.secretData(mount.metadata.uid, secretDataId(each)))
  return isDeepStrictEqual(data[0], data[1])
}

/** Whether no node has passed these settings. They are no fallback for a later edit, which may well correct them. */
function isUntried(snapshot: Snapshot, applied: Applied | undefined): boolean {
  const { mount, summaryOf } = snapshot
  if (!applied || !isCheckedOnNodes(applied.settings.auth)) return false
  if (isChecked(snapshot, applied) && summaryOf(mount.spec.encryption).passed) return false
  const { applied: before, untried = false } = mount.status
  return untried || !before || !sameSettings(before.settings, applied.settings)
}

/** The failure of settings that no pod has passed outlives its pod, which may be a Job of a second. */
function lastNodeFailure({ mount, check, summaryOf }: Snapshot, hold: Hold | undefined): S3MountStatus['nodeFailure'] {
  const known = mount.status.nodeFailure
  if (!check?.passed || hold?.reason === 'PathTaken') return known && { ...known, podGone: undefined }
  const { settings, secrets, refresh } = check.passed
  const version = fingerprint([settings, secrets, refresh])
  const { problem } = summaryOf(mount.spec.encryption)
  if (problem) return { version, reason: problem.reason, message: problem.message }
  return known?.version === version ? { ...known, podGone: true } : undefined
}
