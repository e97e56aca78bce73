// Decides whether a pod gets a mount's planned settings, stays on those that last worked, or goes without.
import { isAllowedBucket } from '../../plan/allowed-buckets.ts'
import { keepOnPreviousSettings, narrowToIdentity } from '../../plan/encryption/decide.ts'
import { overlap } from '../../plan/mount-paths.ts'
import type { PlannedMount } from '../../protocol/messages.ts'
import type { MountFacts } from './gather.ts'
import type { ActiveMount } from './record.ts'

/** A planned mount that the pod cannot have yet (`waiting`), or at all (`refused`). */
export interface MissingMount {
  mount: PlannedMount
  state: 'waiting' | 'refused'
  message: string
}

/** What a pod gets of one mount. `previous` is what it had, if it may still have that. */
export type Selection =
  | { kind: 'planned' | 'previous'; active: ActiveMount; previous: ActiveMount | undefined }
  | { kind: 'missing'; missing: MissingMount }

export function selectMount(facts: MountFacts): Selection {
  // The controller does not know which older source a pod has stayed on, so it cannot revoke that one.
  const allowed = facts.previous && isAllowedBucket(facts.previous.mount.location, facts.mount.allowedBuckets)
  const previous = allowed ? facts.previous : undefined
  return plannedSettings(facts, previous) ?? previousSettings(facts, previous) ?? noMount(facts)
}

/** These need credentials, a check that passed if the node must make one, and an encryption to write with. */
function plannedSettings(facts: MountFacts, previous: ActiveMount | undefined): Selection | undefined {
  const { mount, pod, issued, access } = facts
  const effectiveEncryption = narrowToIdentity(mount, facts.plannedEncryption, facts.policyCheck, previous)
  if (!issued || (mount.nodeCheck && !access) || !effectiveEncryption) return undefined
  const located = { ...mount, location: { ...mount.location, region: access?.region ?? mount.location.region } }
  return {
    kind: 'planned',
    previous,
    active: { mount: located, podAtMountTime: pod, credentials: issued.credentials, effectiveEncryption },
  }
}

/** Credentials belong to the settings that they came with, so both stay. The plan's restrictions apply at once. */
function previousSettings(facts: MountFacts, previous: ActiveMount | undefined): Selection | undefined {
  const { mount: planned, pod, problem, otherPaths } = facts
  const isBeingChecked = planned.secretData && !problem
  if (!previous || !(isRevokedTogether(previous.mount, planned) || isBeingChecked)) return undefined
  const { path, readOnly, directAccess } = previous.mount
  const mount = {
    ...previous.mount,
    path: otherPaths.some((other) => overlap(other, path)) ? planned.path : path,
    readOnly: readOnly || planned.readOnly,
    directAccess: directAccess && planned.directAccess,
  }
  const effectiveEncryption = keepOnPreviousSettings(planned, facts.plannedEncryption, previous, pod)
  return { kind: 'previous', previous, active: { ...previous, mount, effectiveEncryption } }
}

function noMount({ mount, problem }: MountFacts): Selection {
  const waitingFor = mount.secretData ? 'it is being checked.' : 'its Secret has changed and has not passed a check.'
  return {
    kind: 'missing',
    missing: { mount, state: problem ? 'refused' : 'waiting', message: problem?.message ?? waitingFor },
  }
}

/**
 * The controller revokes a mount for its applied settings alone. A pod may stay on older ones only if whatever would
 * revoke those, such as the deletion of a Secret, revokes these too.
 */
function isRevokedTogether({ auth, location }: PlannedMount, planned: PlannedMount): boolean {
  return (
    auth.type === planned.auth.type &&
    auth.secretRef?.name === planned.auth.secretRef?.name &&
    location.endpoint === planned.location.endpoint
  )
}
