import { isCheckedOnNodes } from '../../api/auth.ts'
import { sameEncryption, type Encryption } from '../../api/encryption.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import { keyOf } from '../../api/object.ts'
import type { Pod } from '../../plan/pod/summary.ts'
import type { Problem } from '../../api/problem.ts'
import type { Applied, S3Mount } from '../../api/s3mount.ts'
import type { Requeue } from '../../kube/queue.ts'
import { checkId, summariseCheck, forPod, summariseNodeChecks, type CheckSummary } from '../../plan/check-summary.ts'
import { settingsHashOf } from '../../plan/resolved-mount.ts'
import { measureRollout, type PodObservation } from '../../plan/rollout.ts'
import { sameSettings } from '../../plan/settings.ts'
import type { EditNotices } from './edit-notices.ts'
import type { Agents } from '../agents/agents.ts'
import type { ClusterCache } from '../cache/cluster-cache.ts'
import { nextStatus } from './status.ts'
import type { Restorer } from '../checks/restorer.ts'
import { lostWritesOnNode, writingInUse } from '../checks/rotation.ts'
import { s3aFinding } from './s3a-condition.ts'
import { writeStatus, type StatusWriter } from '../status/status-writer.ts'
import type { Checker } from '../checks/checker.ts'

export interface MountReconcilerParts extends StatusWriter {
  inventory: ClusterCache
  fleet: Agents
  verifier: Checker
  restorer: Restorer
  notices: EditNotices
  now: () => Date
}

/** For each pod that a new identity would take writing from, or may yet be found to. */
type Losses = Map<PodObservation, Problem | 'pending'>

export async function reconcileMount(key: string, parts: MountReconcilerParts): Promise<Requeue> {
  const { inventory, verifier, restorer } = parts
  const mount = inventory.mount(key)
  if (!mount) return 'done'
  const { namespace, uid } = mount.metadata
  const pods = inventory.podsOf(mount)
  // Pods that are no longer selected count until they have given the mount up.
  const holders = parts.fleet.holdersOf(uid).flatMap((report) => inventory.pod(keyOf(report)) ?? [])
  const sightings = Array.from(new Set([...pods, ...holders]), (pod) => sight(pod, uid, parts))
  const verdict = verifier.verdictOn(mount)
  const losses: Losses = verdict?.passed ? lossesOf(mount, verdict.passed, sightings, inventory) : new Map()
  if (verdict?.passed) noticeFailures(mount, verdict.passed, sightings, losses, parts.notices)

  const gather = (encryption: Encryption | undefined): CheckSummary => {
    if (!verdict?.passed) return summariseCheck(undefined)
    const onNodes = summariseNodeChecks(checkId(settingsHashOf(mount, verdict.passed), encryption), sightings)
    if (losses.size > 0 && sameEncryption(encryption, mount.spec.encryption)) {
      const problem = onNodes.problem ?? firstLoss(losses)
      return { problem, usable: false, pending: !problem }
    }
    if (isCheckedOnNodes(mount.spec.auth)) return onNodes
    // A node may still fail to get the session that the controller got.
    const ours = summariseCheck(verdict.attempts?.get(fingerprint(encryption)))
    return { ...ours, problem: ours.problem ?? onNodes.problem, pending: ours.pending && verifier.isOutdated(mount) }
  }
  const gathered = new Map<string, CheckSummary>()
  const findings = (encryption: Encryption | undefined): CheckSummary => {
    const id = fingerprint(encryption)
    const found = gathered.get(id) ?? gather(encryption)
    gathered.set(id, found)
    return found
  }
  const status = nextStatus({
    mount,
    verdict,
    findings,
    hasLostSecrets: (applied) => restorer.hasLost(mount, applied),
    secretDigest: (applied) => restorer.digestOf(mount, applied),
    rollout: measureRollout(uid, sightings),
    grants: inventory.grantsIn(namespace),
    policies: inventory.policies.in(namespace),
    pods,
    s3aOverridden: s3aFinding(
      uid,
      pods.map((pod) => inventory.assignment(pod)),
    ),
    sources: inventory.sources,
    now: parts.now(),
  })
  await writeStatus(parts, { kind: 'S3Mount', resource: 's3mounts' }, mount, status)
  return 'done'
}

function lossesOf(
  mount: S3Mount,
  to: Applied,
  sightings: readonly PodObservation[],
  { sources }: ClusterCache,
): Losses {
  const from = isCheckedOnNodes(to.settings.auth) ? writingInUse(mount, to.settings, sources) : undefined
  const losses: Losses = new Map()
  if (!from || fingerprint(from.settings.auth) === fingerprint(to.settings.auth)) return losses
  for (const sighting of sightings) {
    const loss = lostWritesOnNode(mount, { from, to }, sighting)
    if (loss) losses.set(sighting, loss)
  }
  return losses
}

/** In a fixed order, so that the status does not change with the order of reports. */
function firstLoss(losses: Losses): Problem | undefined {
  const sorted = [...losses].toSorted(([a], [b]) => (a.pod.uid < b.pod.uid ? -1 : 1))
  return sorted.flatMap(([{ pod }, loss]) => (loss === 'pending' ? [] : forPod(pod, loss)))[0]
}

function noticeFailures(
  mount: S3Mount,
  edit: Applied,
  sightings: readonly PodObservation[],
  losses: Losses,
  notices: EditNotices,
): void {
  const { applied } = mount.status
  const settingsHash = settingsHashOf(mount, edit)
  // A refresh changes the stamp too, and is no edit.
  const current = [
    settingsHash,
    applied && sameSettings(applied.settings, edit.settings) && settingsHashOf(mount, applied),
  ]
  const id = checkId(settingsHash, edit.settings.encryption)
  for (const sighting of sightings) {
    const { pod, report } = sighting
    const held = report?.mounts.find(({ uid, state }) => uid === mount.metadata.uid && state === 'mounted')
    if (!held || current.includes(held.settingsHash)) continue
    const problem = report?.checks.find((check) => check.id === id)?.problem ?? losses.get(sighting)
    if (problem && problem !== 'pending') notices.failed(pod, mount, held.settingsHash, problem)
  }
}

function sight(pod: Pod, uid: string, { inventory, fleet }: MountReconcilerParts): PodObservation {
  const { decisions, entries } = inventory.assignment(pod)
  const own = entries.filter(({ planned }) => planned.uid === uid)
  return {
    pod,
    decision: decisions.get(uid),
    checks: own.flatMap(({ checks }) => checks),
    encryptionHash: own[0]?.planned.encryptionHash,
    report: fleet.reportOn(pod),
    agentState: fleet.reach(pod.node),
  }
}
