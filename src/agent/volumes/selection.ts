import { overlap } from '../../api/paths.ts'
import { isAllowedBucket } from '../../plan/allowed-buckets.ts'
import { policyProbe } from '../../plan/encryption.ts'
import { checkId } from '../../plan/check-summary.ts'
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
import { heldWrites, writesFor, type EffectiveEncryption } from './effective-encryption.ts'

/** One pod's share of a plan. */
export interface Desired {
  pod: PodPlan
  mounts: PlannedMount[]
  candidates: PlannedMount[]
}

/** Settings that work for this pod, with the keys that go with them. */
export interface ActiveMount {
  mount: PlannedMount
  /** The pod's plan when it last got these settings. */
  as: PodPlan
  keys: Credentials | undefined
  writes: EffectiveEncryption
  direct?: Direct | undefined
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
    candidates: plan.candidates.filter(({ uid }) => pod.candidates.some((entry) => entry.uid === uid)),
  }
}

/** Gives the pod each planned mount that is cleared for it, and otherwise what last worked. */
export function select(desired: Desired, earlier: readonly ActiveMount[], pass: Pass): Selection {
  const { pod } = desired
  const selection: Selection = { active: [], missing: [], checks: [] }
  const clear = (mount: PlannedMount, variant: Probe): NodeAccess => {
    const clearance = pass.clear(mount, pod, variant)
    const { access, problem } = clearance
    const id = checkId(mount.stamp, variant.encryption)
    if ((access ?? problem) && !selection.checks.some((check) => check.id === id))
      selection.checks.push({ id, access, problem })
    return clearance
  }
  /** Returns the clearance for the mount's own encryption. */
  const tryAll = (mount: PlannedMount, { variants: [own, ...others] }: RequiredProbes): NodeAccess => {
    if (mount.nodeCheck) for (const variant of others) clear(mount, variant)
    return clear(mount, own)
  }
  for (const trial of pod.candidates) {
    const candidate = desired.candidates.find(({ uid }) => uid === trial.uid)
    if (candidate) tryAll(candidate, trial)
  }

  const activate = (active: ActiveMount, held: ActiveMount | undefined): void => {
    const { mount } = active
    const { direct, problem } = directKeys(active, held, pass)
    selection.active.push({ ...active, direct })
    if (problem) {
      const id = checkId(mount.stamp, mount.encryption)
      const others = selection.checks.filter((check) => check.id !== id)
      const message = `for directAccess: ${problem.message}`
      const own = selection.checks.find((check) => check.id === id)
      selection.checks = [...others, { id, ...own, problem: own?.problem ?? { ...problem, message } }]
    } else if (mount.directAccess && !direct && mount.material) {
      selection.missing.push({ mount, state: 'waiting', message: 'its keys for direct access are on their way.' })
    }
  }

  for (const entry of pod.mounts) {
    const mount = desired.mounts.find(({ uid }) => uid === entry.uid)
    if (!mount) continue
    const { session, access, problem } = tryAll(mount, entry)
    // The controller does not know which older source a pod is held on, so it cannot withdraw that one.
    const held = earlier.find(
      (active) => active.mount.uid === mount.uid && isAllowedBucket(active.mount.location, mount.allowedBuckets),
    )
    const sameBucket = held?.mount.location.bucket === mount.location.bucket
    const before = sameBucket && !held.mount.encryption && !held.mount.readOnly ? held.writes : undefined
    const writes = writesFor(mount, entry.writing, (encryption) => clear(mount, policyProbe(encryption)), before)
    if (session && writes && (access || !mount.nodeCheck)) {
      const location = { ...mount.location, region: access?.region ?? mount.location.region }
      activate({ mount: { ...mount, location }, as: pod, keys: session.keys, writes }, held)
    } else if (held && (answersToSameGuards(held.mount, mount) || (mount.material && !problem))) {
      const taken = [...desired.mounts, ...earlier.map((active) => active.mount)]
      const kept = {
        mount: restricted(held.mount, mount, taken),
        as: held.as,
        keys: pass.session(held.mount, held.as).value?.keys ?? held.keys,
        writes: heldWrites(held.writes, entry.writing, sameBucket, pod.enforced),
      }
      activate(kept, held)
    } else {
      const waitingFor = mount.material ? 'it is being checked.' : 'its Secret has changed and has not passed a check.'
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
function restricted(held: PlannedMount, planned: PlannedMount, all: readonly PlannedMount[]): PlannedMount {
  const displaced = all.some(({ uid, path }) => uid !== held.uid && overlap(path, held.path))
  return {
    ...held,
    path: displaced ? planned.path : held.path,
    readOnly: held.readOnly || planned.readOnly,
    directAccess: held.directAccess && planned.directAccess,
  }
}
