import { isCheckedOnNodes } from '../../api/auth.ts'
import { toPolicy, versionOf, type ClusterEncryptionPolicy, type Policy } from '../../api/policy.ts'
import type { S3Mount } from '../../api/s3mount.ts'
import { selects } from '../../api/selector.ts'
import type { Requeue } from '../../kube/queue.ts'
import { checkId, summariseCheck } from '../../plan/check-summary.ts'
import { currentCheck, mountEncryptionOf, needsCheck } from '../../plan/encryption/key-checks.ts'
import type { Pod } from '../../plan/pod/summary.ts'
import { handsOutCredentials, isUndecided, settingsHashOf } from '../../plan/resolved-mount.ts'
import type { Context } from '../context.ts'
import { writeStatus } from '../status/write.ts'
import { nextPolicyStatus, type LaggingNodes, type MountInScope } from './status.ts'

/** Brings a policy's status up to date. That only reports: the policy itself reaches pods through their plans. */
export async function reconcilePolicy(name: string, context: Context): Promise<Requeue> {
  const { cache, assignments } = context

  // Gather.
  const object = cache.policies.get(name)
  if (!object) return 'done'
  const policy = toPolicy(object)
  // An S3Mount can outlast its namespace. Its status can then no longer be written, so its check would never end.
  const covers = (namespace: string): boolean =>
    cache.hasNamespace(namespace) && cache.policiesIn(namespace).some((other) => other.name === name)
  const covered = cache.mounts.list().filter(({ metadata }) => covers(metadata.namespace))
  const pods = cache.pods.list().filter((pod) => pod.phase !== 'finished' && covers(pod.namespace))
  const podsByMount = new Map<string, Pod[]>(covered.map(({ metadata }) => [metadata.uid, []]))
  for (const pod of pods) for (const { uid } of assignments.of(pod).mounts) podsByMount.get(uid)?.push(pod)
  const mounts = covered.flatMap((mount) => observe(mount, policy, podsByMount.get(mount.metadata.uid) ?? [], context))
  const selected = pods.filter((pod) => selects(policy.podSelector, pod.labels))
  const lagging = laggingNodes(object, selected, context)

  // Decide, and report.
  const status = nextPolicyStatus({ object, mounts, lagging, now: context.now() })
  await writeStatus(context, { kind: 'ClusterEncryptionPolicy', resource: 'clusterencryptionpolicies' }, object, status)
  return 'done'
}

function observe(mount: S3Mount, policy: Policy, having: Pod[], { cache, agents }: Context): MountInScope[] {
  const { namespace, name } = mount.metadata
  const { applied, keyChecks } = mount.status
  if (!applied) return []
  const encryption = mountEncryptionOf(applied.settings, keyChecks)
  const onNodes = isCheckedOnNodes(applied.settings.auth)
  const id = checkId(settingsHashOf(mount, applied), policy.encryption)
  const pods = having.map((pod) => {
    const report = onNodes && selects(policy.podSelector, pod.labels) ? agents.reportOn(pod) : undefined
    const summary = report && summariseCheck(report.checks.find((check) => check.id === id))
    return { uid: pod.uid, labels: pod.labels, summary }
  })
  const unchecked = currentCheck(encryption, policy)?.usable === undefined
  const awaited = onNodes ? pods.some(({ summary }) => summary && (summary.pending || unchecked)) : unchecked
  const checking = needsCheck(encryption, policy) && isUndecided(mount) && awaited
  const directAccess = handsOutCredentials(mount, applied, cache.config)
  return [{ namespace, name, encryption, directAccess, policies: cache.policiesIn(namespace), checking, pods }]
}

/** A node has a policy once its agent has a plan with it, and the engines of the covered pods have their part. */
function laggingNodes(object: ClusterEncryptionPolicy, pods: Pod[], { assignments, agents }: Context): LaggingNodes {
  const nodes = new Set(agents.nodes().filter((node) => !agents.hasPolicy(node, versionOf(object))))
  for (const pod of pods) {
    if (!pod.node || !pod.injected || nodes.has(pod.node)) continue
    const report = agents.reportOn(pod)
    const stale = report
      ? report.podEncryptionHash !== assignments.of(pod).plan.podEncryptionHash ||
        report.mounts.some(({ state }) => state === 'failed')
      : pod.phase === 'running'
    if (stale) nodes.add(pod.node)
  }
  return Object.groupBy(nodes, (node) => agents.stateOf(node))
}
