import { versionOf } from '../../api/policy.ts'
import { nodePlan } from '../../plan/node-plan.ts'
import type { Context } from '../context.ts'

/** Sends a node's agent the plan for its pods, unless it has that plan already. */
export function reconcileNodePlan(node: string, { cache, assignments, agents, unwatchedPods }: Context): void {
  if (!agents.isConnected(node)) return
  const pods = [...cache.podsByNode.get(node), ...unwatchedPods.podsOn(node)].filter(
    ({ phase }) => phase !== 'finished',
  )
  const assigned = pods.map((pod) => assignments.of(pod))
  agents.send(node, nodePlan(assigned, cache.policies.list().map(versionOf)))
}
