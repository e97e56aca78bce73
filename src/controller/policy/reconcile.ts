import { isCheckedOnNodes } from '../../api/auth.ts'
import type { Pod } from '../../plan/pod/summary.ts'
import { toPolicy, versionOf, type ClusterEncryptionPolicy, type Policy } from '../../api/policy.ts'
import type { S3Mount } from '../../api/s3mount.ts'
import { selects } from '../../api/selector.ts'
import type { Requeue } from '../../kube/queue.ts'
import { currentCheck, needsCheck, mountEncryptionOf } from '../../plan/encryption/key-checks.ts'
import { checkId, summariseCheck } from '../../plan/check-summary.ts'
import { handsOutCredentials, isUndecided, settingsHashOf } from '../../plan/resolved-mount.ts'
import type { Agents } from '../agents/agents.ts'
import type { ClusterCache } from '../cache/cluster-cache.ts'
import { nextPolicyStatus, type MountInReach, type PolicyFacts } from './status.ts'
import { writeStatus, type StatusWriter } from '../status/status-writer.ts'

export interface PolicyReconcilerParts extends StatusWriter {
  inventory: ClusterCache
  fleet: Agents
  now: () => Date
}

export async function reconcilePolicy(name: string, parts: PolicyReconcilerParts): Promise<Requeue> {
  const { inventory } = parts
  const object = inventory.policies.get(name)
  if (!object) return 'done'
  const policy = toPolicy(object)
  // An S3Mount can outlast its namespace. Its status can then no longer be written, so its check would never end.
  const covers = (namespace: string): boolean =>
    inventory.policies.hasSeen(namespace) && inventory.policies.in(namespace).some((other) => other.name === name)
  const mounts = inventory.mounts().filter(({ metadata }) => covers(metadata.namespace))
  const inScope = inventory.pods().filter((pod) => pod.phase !== 'finished' && covers(pod.namespace))
  const pods = inScope.filter((pod) => selects(policy.podSelector, pod.labels))
  /** The pods that have each mount, by its uid. */
  const placed = new Map<string, Pod[]>(mounts.map(({ metadata }) => [metadata.uid, []]))
  for (const pod of inScope) for (const { uid } of inventory.assignment(pod).mounts) placed.get(uid)?.push(pod)
  const status = nextPolicyStatus({
    object,
    mounts: mounts.flatMap((mount) => inReach(mount, policy, placed, parts) ?? []),
    lagging: laggingNodes(object, pods, parts),
    now: parts.now(),
  })
  await writeStatus(parts, { kind: 'ClusterEncryptionPolicy', resource: 'clusterencryptionpolicies' }, object, status)
  return 'done'
}

function inReach(
  mount: S3Mount,
  policy: Policy,
  placed: ReadonlyMap<string, Pod[]>,
  { inventory, fleet }: PolicyReconcilerParts,
): MountInReach | undefined {
  const { namespace, name, uid } = mount.metadata
  const { applied, keyChecks } = mount.status
  if (!applied) return undefined
  const subject = mountEncryptionOf(applied.settings, keyChecks)
  const onNodes = isCheckedOnNodes(applied.settings.auth)
  const id = checkId(settingsHashOf(mount, applied), policy.encryption)
  const having = placed.get(uid) ?? []
  const pods = having.map((pod) => {
    const report = onNodes && selects(policy.podSelector, pod.labels) ? fleet.reportOn(pod) : undefined
    return {
      uid: pod.uid,
      labels: pod.labels,
      findings: report && summariseCheck(report.checks.find((check) => check.id === id)),
    }
  })
  const untried = currentCheck(subject, policy)?.usable === undefined
  const awaited = onNodes ? pods.some(({ findings }) => findings && (findings.pending || untried)) : untried
  const checking = needsCheck(subject, policy) && isUndecided(mount) && awaited
  const directAccess = handsOutCredentials(mount, applied, inventory.sources.config)
  return { namespace, name, subject, directAccess, policies: inventory.policies.in(namespace), checking, pods }
}

/** A node has a policy once its agent has a plan with it, and the engines of the covered pods have their part. */
function laggingNodes(
  object: ClusterEncryptionPolicy,
  pods: Pod[],
  { inventory, fleet }: PolicyReconcilerParts,
): PolicyFacts['lagging'] {
  const nodes = new Set(fleet.nodes().filter((node) => !fleet.hasPolicy(node, versionOf(object))))
  for (const pod of pods) {
    if (!pod.node || !pod.injected || nodes.has(pod.node)) continue
    const report = fleet.reportOn(pod)
    const stale = report
      ? report.podEncryptionHash !== inventory.assignment(pod).plan.podEncryptionHash ||
        report.mounts.some(({ state }) => state === 'failed')
      : pod.phase === 'running'
    if (stale) nodes.add(pod.node)
  }
  return Object.groupBy(nodes, (node) => fleet.reach(node))
}
