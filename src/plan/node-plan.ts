import { hash } from 'node:crypto'
import { digestOf } from '../protocol/delta.ts'
import type { NodePlan } from '../protocol/messages.ts'
import type { Assignment } from './assignment.ts'

/** The plan for a node's pods. It carries the credentials of no mount but theirs. */
export function nodePlan(assignments: readonly Assignment[], policies: readonly string[] = []): NodePlan {
  const mounts = new Set(assignments.flatMap((assignment) => assignment.mounts))
  const content = {
    policies: policies.toSorted(),
    mounts: [...mounts].toSorted(byUid),
    pendingSpecs: [...new Set(assignments.flatMap(({ pendingSpecs }) => pendingSpecs))].toSorted(byUid),
    pods: assignments.map(({ plan }) => plan).toSorted(byUid),
  }
  const parts = [
    content.policies,
    ...[content.mounts, content.pendingSpecs, content.pods].map((list) => list.map(digestOf)),
  ]
  return { revision: hash('sha256', JSON.stringify(parts)).slice(0, 16), ...content }
}

function byUid(a: { uid: string }, b: { uid: string }): number {
  return a.uid < b.uid ? -1 : 1
}
