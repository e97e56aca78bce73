import type { ConditionValue } from '../../api/conditions.ts'
import type { Assignment } from '../../plan/assignment.ts'
import { s3aHost, s3aOverride } from '../../plan/s3a.ts'
import type { PlannedMount } from '../../protocol/messages.ts'

/** The condition `S3AOverridden`, if one of these pods takes another mount's options for this one's bucket. */
export function s3aCondition(uid: string, assignments: Iterable<Assignment>): ConditionValue | undefined {
  const groups = new Map<string, PlannedMount[]>()
  let own: PlannedMount | undefined
  for (const { mounts } of assignments) {
    const mount = mounts.find((each) => each.uid === uid)
    if (!mount) continue
    own = mount
    const host = s3aHost(mount)
    const group = mounts.filter((other) => s3aHost(other) === host)
    if (group.length > 1) groups.set(group.map(({ name }) => name).join(), group)
  }
  // In a fixed order, so that the message does not change as pods come and go.
  for (const key of [...groups.keys()].toSorted()) {
    const override = s3aOverride(uid, groups.get(key) ?? [])
    if (!override || !own) continue
    const message = `s3a://${s3aHost(own)} takes its settings from S3Mount ${override.by}, which differs in ${override.fields.join(', ')}. /mnt/${own.path} is not affected. Make them agree, or use selectors that share no pod.`
    return { status: 'True', reason: 'SameBucket', message }
  }
  return undefined
}
