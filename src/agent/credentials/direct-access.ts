import { fingerprint } from '../../api/fingerprint.ts'
import type { Problem } from '../../api/problem.ts'
import { isAccessPointAlias } from '../../aws/endpoints.ts'
import { sessionPolicy } from '../../aws/iam-policy.ts'
import type { ActiveMount } from '../volumes/record.ts'
import type { AccessScope } from './credentials-and-checks.ts'

/** The credentials that the pod itself gets. Previous ones stay until new ones come, but only if their rights are the same. */
export function directCredentials(
  active: ActiveMount,
  previous: ActiveMount | undefined,
  scope: AccessScope,
): Pick<ActiveMount, 'directAccess'> & { problem?: Problem | undefined } {
  const { mount, podAtMountTime, credentials: engineCredentials } = active
  const { auth, location } = mount
  if (!mount.directAccess) return {}
  // The API refuses this too. The node's own credentials open far more than one mount.
  if (auth.type === 'InstanceProfile' && !auth.assumeRole) return {}
  const narrowable =
    auth.assumeRole !== undefined || (auth.type === 'ServiceAccount' && podAtMountTime.serviceAccount.roleArn)
  if (narrowable && isAccessPointAlias(location)) {
    const message = `a session policy cannot name the alias ${location.bucket}, so the credentials would be denied everything. Write the access point's ARN in spec.source, or remove directAccess.`
    return { problem: { reason: 'NotAllowed', message } }
  }
  const { value, problem } = narrowable
    ? scope.credentials(mount, podAtMountTime, policyOf(active))
    : { value: { credentials: engineCredentials } }
  if (value?.credentials) return { directAccess: { credentials: value.credentials }, problem }
  return {
    directAccess: previous && rightsOf(previous) === rightsOf(active) ? previous.directAccess : undefined,
    problem,
  }
}

function policyOf({ mount, effectiveEncryption }: ActiveMount): string {
  return sessionPolicy({ ...mount.location, readOnly: mount.readOnly || effectiveEncryption.readOnly })
}

/** Whose the credentials are and what they allow. It is not stored, since the policy's text may differ between releases. */
function rightsOf(active: ActiveMount): string {
  return fingerprint([active.mount.auth, active.podAtMountTime.serviceAccount, policyOf(active)])
}
