// Reads an S3Mount's status.
import { findCondition, type Condition } from '../api/conditions.ts'
import { mountNameOf, type S3Mount, type Settings } from '../api/s3mount.ts'
import { WARNING, type Warning } from '../api/warnings.ts'

/** The path below /mnt at which pods have the mount. After a failed edit, the spec names another. */
export const pathInPods = (mount: S3Mount): string => mount.status.applied?.settings.mountName ?? mountNameOf(mount)

/** The settings that pods have. After a failed edit, the spec has others. */
export const inForce = ({ status, spec }: S3Mount): Omit<Settings, 'mountName'> => status.applied?.settings ?? spec

/** Setting `readOnly` acts at once, but clearing it acts only once a check has passed. */
export const isReadOnly = ({ spec, status }: S3Mount): boolean =>
  Boolean(spec.readOnly || status.applied?.settings.readOnly)

/** The `Ready` condition, unless it describes an earlier generation. */
export function readiness({ metadata, status }: Pick<S3Mount, 'metadata' | 'status'>): Condition | undefined {
  return status.observedGeneration === metadata.generation ? findCondition(status.conditions, 'Ready') : undefined
}

/** What is wrong or doubtful with a mount that is Ready. */
export function warningsOf(mount: S3Mount): Warning[] {
  if (readiness(mount)?.status !== 'True') return []
  const { warnings, conditions } = mount.status
  // A controller that writes no warnings still says here that writes fail.
  const access = findCondition(conditions, 'AccessVerified')
  return warnings ?? (access?.status === 'False' ? [{ reason: WARNING.writesFail, message: access.message }] : [])
}

/** What is wrong with an S3Mount that pods may have all the same, such as a failed edit or credentials that were rejected. */
export function problemsOf(mount: S3Mount): Warning[] {
  const ready = readiness(mount)
  if (!ready) return [{ reason: 'NotSeen', message: 'the controller has not looked at its latest spec yet.' }]
  return ready.status === 'True' ? warningsOf(mount) : [{ reason: ready.reason, message: ready.message }]
}

export const formatProblem = ({ reason, message }: Warning): string => `${reason}: ${message}`
