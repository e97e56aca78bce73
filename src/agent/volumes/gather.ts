import { checkId, summariseCheck, type CheckSummary } from '../../plan/check-summary.ts'
import { encryptionToCheckOnNode } from '../../plan/encryption/decide.ts'
import { policyProbe } from '../../plan/encryption/key-checks.ts'
import type {
  CheckReport,
  PlannedEncryption,
  PlannedMount,
  PodPlan,
  Probe,
  RequiredProbes,
} from '../../protocol/messages.ts'
import type { AccessScope, NodeAccess } from '../credentials/credentials-and-checks.ts'
import type { ActiveMount, DesiredState } from './record.ts'

/** What the node knows of one planned mount in one pod. The inherited members are for the mount's own encryption. */
export interface MountFacts extends NodeAccess {
  mount: PlannedMount
  pod: PodPlan
  plannedEncryption: PlannedEncryption
  /** Whether the pod's identity can use a policy's encryption, where the node must find that out. */
  policyCheck: CheckSummary | undefined
  previous: ActiveMount | undefined
  /** The paths that the pod's other mounts have or are to have. */
  otherPaths: string[]
}

/** Looks up the credentials and checks that the plan asks for. That starts those which have yet to run. */
export function gatherFacts(
  { pod, mounts, pendingSpecs }: DesiredState,
  active: readonly ActiveMount[],
  scope: AccessScope,
): { facts: MountFacts[]; checks: CheckReport[] } {
  const checks = new Map<string, CheckReport>()
  const check = (mount: PlannedMount, probe: Probe): NodeAccess => {
    const found = scope.check(mount, pod, probe)
    const { access, problem } = found
    const id = checkId(mount.settingsHash, probe.encryption)
    if ((access ?? problem) && !checks.has(id)) checks.set(id, { id, access, problem })
    return found
  }
  const checkAll = (mount: PlannedMount, { probes: [own, ...others] }: RequiredProbes): NodeAccess => {
    if (mount.nodeCheck) for (const probe of others) check(mount, probe)
    return check(mount, own)
  }

  for (const entry of pod.pendingSpecs) {
    const pending = pendingSpecs.find(({ uid }) => uid === entry.uid)
    if (pending) checkAll(pending, entry)
  }
  const all = [...mounts, ...active.map(({ mount }) => mount)]
  const facts = pod.mounts.flatMap(({ plannedEncryption, ...entry }): MountFacts | [] => {
    const mount = mounts.find(({ uid }) => uid === entry.uid)
    if (!mount) return []
    const own = checkAll(mount, entry)
    const ofPolicy = encryptionToCheckOnNode(mount, plannedEncryption)
    const policyCheck = ofPolicy && summariseCheck(check(mount, policyProbe(ofPolicy)))
    const previous = active.find((other) => other.mount.uid === mount.uid)
    const otherPaths = all.filter(({ uid }) => uid !== mount.uid).map(({ path }) => path)
    return { ...own, mount, pod, plannedEncryption, policyCheck, previous, otherPaths }
  })
  return { facts, checks: [...checks.values()] }
}
