import { isDeepStrictEqual } from 'node:util'
import { isCheckedOnNodes } from '../../api/auth.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import type { Problem } from '../../api/problem.ts'
import type { Applied, S3MountStatus } from '../../api/s3mount.ts'
import { pathConflict, findPathConflictInNewPods, findPathConflict } from '../../plan/path-conflicts.ts'
import { revocation } from '../../plan/resolved-mount.ts'
import { secretDataId, sameSettings } from '../../plan/settings.ts'
import type { MountFacts } from './facts.ts'

/** Which settings pods get from now on, and what stands in the way of the spec. */
export interface Promotion extends Pick<S3MountStatus, 'applied' | 'untried' | 'nodeFailure'> {
  /** The path that the edit wants is another mount's. */
  blocked: Problem | undefined
}

export function promote(facts: MountFacts): Promotion {
  const { mount, verdict } = facts
  const blocked = blockedMove(facts)
  const passed = blocked || awaitsNodes(facts) ? undefined : verdict?.passed
  const applied = passed ?? verdict?.renewed ?? mount.status.applied
  const untried = isUntried(facts, applied) || undefined
  const proved = passed !== undefined && !untried
  return { applied, untried, blocked, nodeFailure: proved ? undefined : lastNodeFailure(facts, blocked) }
}

export function isApplied(settings: Applied | undefined, applied: Applied | undefined): boolean {
  return fingerprint(settings) === fingerprint(applied)
}

/** Whether the verdict's settings differ from the applied ones only by a refresh, or by a Secret's version. */
export function changesNothing({ mount, verdict, sources }: MountFacts): boolean {
  const [before, after] = [mount.status.applied, verdict?.passed]
  if (!before || !after || !sameSettings(before.settings, after.settings)) return false
  const materials = [before, after].map((each) => sources.secretData(mount.metadata.uid, secretDataId(each)))
  return isDeepStrictEqual(materials[0], materials[1])
}

/** Such settings are no fallback for a later edit: they may be the very mistake that it corrects. */
function isUntried({ mount, verdict, findings }: MountFacts, applied: Applied | undefined): boolean {
  if (!applied || !isCheckedOnNodes(applied.settings.auth)) return false
  if (isApplied(verdict?.passed, applied) && findings(mount.spec.encryption).passed) return false
  const { applied: before, untried = false } = mount.status
  return untried || !before || !sameSettings(before.settings, applied.settings)
}

/** Settings that only nodes can check replace working ones once they have passed for one identity. */
function awaitsNodes(facts: MountFacts): boolean {
  const { mount, findings, sources } = facts
  const { applied, untried } = mount.status
  const working = applied !== undefined && !untried && !revocation(mount, applied, sources)
  const { passed, pending, problem } = findings(mount.spec.encryption)
  if (!working || !isCheckedOnNodes(mount.spec.auth) || passed) return false
  return pending || problem !== undefined || !changesNothing(facts)
}

/** An edit that takes a path which another mount has, by a new name or a wider selector, is not applied. */
function blockedMove({ mount, verdict, grants, pods }: MountFacts): Problem | undefined {
  const current = mount.status.applied?.settings
  const wanted = verdict?.passed?.settings
  if (!current || !wanted) return undefined
  const others = grants.filter(({ uid }) => uid !== mount.metadata.uid)
  const rival =
    wanted.mountName === current.mountName
      ? findPathConflictInNewPods(wanted, current, others, pods)
      : findPathConflict(wanted, others, pods)
  return rival && pathConflict(wanted.mountName, rival)
}

/** The failure of settings that no pod has passed outlives its pod, which may be a job of a second. */
function lastNodeFailure(
  { mount, verdict, findings }: MountFacts,
  blocked: Problem | undefined,
): Promotion['nodeFailure'] {
  const known = mount.status.nodeFailure
  if (!verdict?.passed || blocked) return known && { ...known, podGone: undefined }
  const { settings, secrets, refresh } = verdict.passed
  const version = fingerprint([settings, secrets, refresh])
  const { problem } = findings(mount.spec.encryption)
  if (problem) return { version, reason: problem.reason, message: problem.message }
  return known?.version === version ? { ...known, podGone: true } : undefined
}
