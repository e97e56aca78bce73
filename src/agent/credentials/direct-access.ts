import { fingerprint } from '../../api/fingerprint.ts'
import type { Problem } from '../../api/problem.ts'
import { sessionPolicy } from '../../aws/iam-policy.ts'
import { isAccessPointAlias } from '../../plan/location.ts'
import type { Credentials } from '../../protocol/messages.ts'
import type { Pass } from './node-access.ts'
import type { ActiveMount } from '../volumes/selection.ts'

/** The keys that a pod is given for a mount with `directAccess`. */
export interface Direct {
  keys: Credentials
}

/** `held` is what the pod has. Its keys stay while new ones are on their way, but only for the same scope. */
export function directKeys(
  active: ActiveMount,
  held: ActiveMount | undefined,
  pass: Pass,
): { direct?: Direct | undefined; problem?: Problem | undefined } {
  const { mount, as, keys: engineKeys } = active
  const { auth, location, directAccess } = mount
  if (!directAccess) return {}
  // The API refuses this too. The node's own keys open far more than one mount.
  if (auth.type === 'InstanceProfile' && !auth.assumeRole) return {}
  const narrowable = auth.assumeRole !== undefined || (auth.type === 'ServiceAccount' && as.serviceAccount.roleArn)
  if (narrowable && isAccessPointAlias(location)) {
    const message = `a session policy cannot name the alias ${location.bucket}, so the keys would be denied everything. Write the access point's ARN in spec.source, or remove directAccess.`
    return { problem: { reason: 'NotAllowed', message } }
  }
  const { value, problem } = narrowable ? pass.session(mount, as, policyOf(active)) : { value: { keys: engineKeys } }
  if (value?.keys) return { direct: { keys: value.keys }, problem }
  return { direct: held && scopeOf(held) === scopeOf(active) ? held.direct : undefined, problem }
}

function policyOf({ mount, writes }: ActiveMount): string {
  return sessionPolicy({ ...mount.location, readOnly: mount.readOnly || writes.refused })
}

/** Whose the keys are and what they allow. It is not stored, since the policy's text may differ between releases. */
function scopeOf(active: ActiveMount): string {
  return fingerprint([active.mount.auth, active.as.serviceAccount, policyOf(active)])
}
