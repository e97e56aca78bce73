import { overlap } from '../../plan/mount-paths.ts'
import { isAllowedBucket } from '../../plan/allowed-buckets.ts'
import { policyProbe } from '../../plan/encryption/key-checks.ts'
import { checkId, summariseCheck } from '../../plan/check-summary.ts'
import type {
  CheckReport,
  Credentials,
  NodePlan,
  PlannedMount,
  PodPlan,
  RequiredProbes,
  Probe,
} from '../../protocol/messages.ts'
import type { NodeAccess, Pass } from '../credentials/node-access.ts'
import { directKeys, type Direct } from '../credentials/direct-access.ts'
import {
  encryptionToCheckOnNode,
  keepOnPreviousSettings,
  narrowToIdentity,
  type EffectiveEncryption,
} from '../../plan/encryption/decide.ts'

/** One pod's share of a plan. */
export interface Desired {
  pod: PodPlan
  mounts: PlannedMount[]
  pendingSpecs: PlannedMount[]
}

/** Settings that work for this pod, with the keys that go with them. */
export interface ActiveMount {
  mount: PlannedMount
  /** The pod's plan when it last got these settings. */
  podAtMountTime: PodPlan
  credentials: Credentials | undefined
  effectiveEncryption: EffectiveEncryption
  directAccess?: Direct | undefined
}

/** A planned mount that the pod cannot have yet (`waiting`), or at all (`refused`). */
export interface MissingMount {
  mount: PlannedMount
  state: 'waiting' | 'refused'
  message: string
}

export interface Selection {
  active: ActiveMount[]
  missing: MissingMount[]
  checks: CheckReport[]
}

/** Undefined if the plan does not list the pod, which then keeps what it has. */
export function shareOf(plan: NodePlan, podUid: string): Desired | undefined {
  const pod = plan.pods.find(({ uid }) => uid === podUid)
  if (!pod) return undefined
  return {
    pod,
    mounts: plan.mounts.filter(({ uid }) => pod.mounts.some((entry) => entry.uid === uid)),
    pendingSpecs: plan.pendingSpecs.filter(({ uid }) => pod.pendingSpecs.some((entry) => entry.uid === uid)),
  }
}

/** Gives the pod each planned mount that is cleared for it, and otherwise what last worked. */
export function select(desired: Desired, earlier: readonly ActiveMount[], pass: Pass): Selection {
  const { pod } = desired
  const selection: Selection = { active: [], missing: [], checks: [] }
  const clear = (mount: PlannedMount, probe: Probe): NodeAccess => {
    const clearance = pass.clear(mount, pod, probe)
    const { access, problem } = clearance
    const id = checkId(mount.settingsHash, probe.encryption)
    if ((access ?? problem) && !selection.checks.some((check) => check.id === id))
      selection.checks.push({ id, access, problem })
    return clearance
  }
  /** Returns the clearance for the mount's own encryption. */
  const tryAll = (mount: PlannedMount, { probes: [own, ...others] }: RequiredProbes): NodeAccess => {
    if (mount.nodeCheck) for (const probe of others) clear(mount, probe)
    return clear(mount, own)
  }
  for (const trial of pod.pendingSpecs) {
    const pendingSpec = desired.pendingSpecs.find(({ uid }) => uid === trial.uid)
    if (pendingSpec) tryAll(pendingSpec, trial)
  }

  const activate = (active: ActiveMount, previous: ActiveMount | undefined): void => {
    const { mount } = active
    const { directAccess, problem } = directKeys(active, previous, pass)
    selection.active.push({ ...active, directAccess })
    if (problem) {
      const id = checkId(mount.settingsHash, mount.encryption)
      const others = selection.checks.filter((check) => check.id !== id)
      const message = `for directAccess: ${problem.message}`
      const own = selection.checks.find((check) => check.id === id)
      selection.checks = [...others, { id, ...own, problem: own?.problem ?? { ...problem, message } }]
    } else if (mount.directAccess && !directAccess && mount.secretData) {
      selection.missing.push({ mount, state: 'waiting', message: 'its keys for direct access are on their way.' })
    }
  }

  for (const entry of pod.mounts) {
    const mount = desired.mounts.find(({ uid }) => uid === entry.uid)
    if (!mount) continue
    const { session, access, problem } = tryAll(mount, entry)
    // The controller does not know which older source a pod is held on, so it cannot withdraw that one.
    const previous = earlier.find(
      (active) => active.mount.uid === mount.uid && isAllowedBucket(active.mount.location, mount.allowedBuckets),
    )
    const toCheck = encryptionToCheckOnNode(mount, entry.plannedEncryption)
    const check = toCheck && summariseCheck(clear(mount, policyProbe(toCheck)))
    const effectiveEncryption = narrowToIdentity(mount, entry.plannedEncryption, check, previous)
    if (session && effectiveEncryption && (access || !mount.nodeCheck)) {
      const location = { ...mount.location, region: access?.region ?? mount.location.region }
      activate(
        { mount: { ...mount, location }, podAtMountTime: pod, credentials: session.credentials, effectiveEncryption },
        previous,
      )
    } else if (previous && (answersToSameGuards(previous.mount, mount) || (mount.secretData && !problem))) {
      const taken = [...desired.mounts, ...earlier.map((active) => active.mount)]
      const kept = {
        mount: restricted(previous.mount, mount, taken),
        podAtMountTime: previous.podAtMountTime,
        credentials: pass.session(previous.mount, previous.podAtMountTime).value?.credentials ?? previous.credentials,
        effectiveEncryption: keepOnPreviousSettings(mount, entry.plannedEncryption, previous, pod),
      }
      activate(kept, previous)
    } else {
      const waitingFor = mount.secretData
        ? 'it is being checked.'
        : 'its Secret has changed and has not passed a check.'
      selection.missing.push({ mount, state: problem ? 'refused' : 'waiting', message: problem?.message ?? waitingFor })
    }
  }
  return selection
}

/**
 * The controller withdraws a mount for its applied settings alone. A pod may stay on older ones only if whatever would
 * withdraw those, such as the deletion of a Secret, withdraws these too.
 */
function answersToSameGuards({ auth, location }: PlannedMount, planned: PlannedMount): boolean {
  return (
    auth.type === planned.auth.type &&
    auth.secretRef?.name === planned.auth.secretRef?.name &&
    location.endpoint === planned.location.endpoint
  )
}

/** The keys that a pod holds belong to the settings that they came with, so those stay. Restrictions are new. */
function restricted(previous: PlannedMount, planned: PlannedMount, all: readonly PlannedMount[]): PlannedMount {
  const displaced = all.some(({ uid, path }) => uid !== previous.uid && overlap(path, previous.path))
  return {
    ...previous,
    path: displaced ? planned.path : previous.path,
    readOnly: previous.readOnly || planned.readOnly,
    directAccess: previous.directAccess && planned.directAccess,
  }
}
