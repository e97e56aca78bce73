import { overlap } from '../api/paths.ts'
import type { CheckReport, Keys, NodePlan, PlannedMount, PodPlan } from '../plan/messages.ts'
import type { Clearance, Pass } from './clearance.ts'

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
  keys: Keys | undefined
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
    mounts: plan.mounts.filter(({ uid }) => pod.mounts.includes(uid)),
    candidates: plan.candidates.filter(({ uid }) => pod.candidates.includes(uid)),
  }
}

/** Gives the pod each planned mount that is cleared for it, and otherwise what last worked. */
export function select(desired: Desired, earlier: readonly ActiveMount[], pass: Pass): Selection {
  const { pod } = desired
  const selection: Selection = { active: [], missing: [], checks: [] }
  const clear = (mount: PlannedMount): Clearance => {
    const clearance = pass.clear(mount, pod)
    const { access, problem } = clearance
    if (access ?? problem) selection.checks.push({ stamp: mount.stamp, access, problem })
    return clearance
  }
  for (const candidate of desired.candidates) clear(candidate)

  for (const mount of desired.mounts) {
    const { session, access, problem } = clear(mount)
    const held = earlier.find((active) => active.mount.uid === mount.uid)
    if (session && (access || !mount.nodeCheck)) {
      const location = { ...mount.location, region: access?.region ?? mount.location.region }
      selection.active.push({ mount: { ...mount, location }, as: pod, keys: session.keys })
    } else if (held) {
      const taken = [...desired.mounts, ...earlier.map((active) => active.mount)]
      const keys = pass.session(held.mount, held.as).value?.keys ?? held.keys
      selection.active.push({ mount: restricted(held.mount, mount, taken), as: held.as, keys })
    } else {
      const waitingFor = mount.material ? 'it is being checked.' : 'its Secret has changed and has not passed a check.'
      selection.missing.push({ mount, state: problem ? 'refused' : 'waiting', message: problem?.message ?? waitingFor })
    }
  }
  return selection
}

/** The keys that a pod holds belong to the settings that they came with, so those stay. Restrictions are new. */
function restricted(held: PlannedMount, planned: PlannedMount, all: readonly PlannedMount[]): PlannedMount {
  const displaced = all.some(({ uid, path }) => uid !== held.uid && overlap(path, held.path))
  return { ...held, path: displaced ? planned.path : held.path, readOnly: held.readOnly || planned.readOnly }
}
