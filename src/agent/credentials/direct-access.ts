import { fingerprint } from '../../api/fingerprint.ts'
import type { Problem } from '../../api/problem.ts'
import { sessionPolicy } from '../../aws/iam-policy.ts'
import { isAccessPointAlias } from '../../aws/endpoints.ts'
import type { Credentials } from '../../protocol/messages.ts'
import type { Pass } from './node-access.ts'
import type { ActiveMount } from '../volumes/selection.ts'

/** The keys that a pod is given for a mount with `directAccess`. */
export interface Direct {
  credentials: Credentials
}

/** `previous` is what the pod has. Its keys stay while new ones are on their way, but only for the same scope. */
export function directKeys(
  active: ActiveMount,
  previous: ActiveMount | undefined,
  pass: Pass,
): { directAccess?: Direct | undefined; problem?: Problem | undefined } {
  const { mount, podAtMountTime, credentials: engineKeys } = active
  const { auth, location } = mount
  if (!mount.directAccess) return {}
  // The API refuses this too. The node's own keys open far more than one mount.
  if (auth.type === 'InstanceProfile' && !auth.assumeRole) return {}
  const narrowable =
    auth.assumeRole !== undefined || (auth.type === 'ServiceAccount' && podAtMountTime.serviceAccount.roleArn)
  if (narrowable && isAccessPointAlias(location)) {
    const message = `a session policy cannot name the alias ${location.bucket}, so the keys would be denied everything. Write the access point's ARN in spec.source, or remove directAccess.`
    return { problem: { reason: 'NotAllowed', message } }
  }
  const { value, problem } = narrowable
    ? pass.session(mount, podAtMountTime, policyOf(active))
    : { value: { credentials: engineKeys } }
  if (value?.credentials) return { directAccess: { credentials: value.credentials }, problem }
  return {
    directAccess: previous && scopeOf(previous) === scopeOf(active) ? previous.directAccess : undefined,
    problem,
  }
}

function policyOf({ mount, effectiveEncryption }: ActiveMount): string {
  return sessionPolicy({ ...mount.location, readOnly: mount.readOnly || effectiveEncryption.readOnly })
}

/** Whose the keys are and what they allow. It is not stored, since the policy's text may differ between releases. */
function scopeOf(active: ActiveMount): string {
  return fingerprint([active.mount.auth, active.podAtMountTime.serviceAccount, policyOf(active)])
}
