// Every plan and report names all that there is. A part that is as in the stream's last message is its uid alone.
import { hash } from 'node:crypto'
import type { Delta, PlanDelta, NodePlan } from './messages.ts'

interface Part {
  uid: string
}

// Most of a plan is the very objects of the last one.
const digests = new WeakMap<object, string>()

export function digestOf(part: object): string {
  const digest = digests.get(part) ?? hash('sha256', JSON.stringify(part), 'base64')
  digests.set(part, digest)
  return digest
}

/** For one list of one stream. Whatever it returns must be sent, in order. */
export function deltaEncoder(): <T extends Part>(parts: readonly T[]) => Delta<T> {
  let sent = new Set<string>()
  return (parts) => {
    const before = sent
    sent = new Set(parts.map(digestOf))
    return parts.map((part) => (before.has(digestOf(part)) ? part.uid : part))
  }
}

export function planDeltaEncoder(): (plan: NodePlan) => PlanDelta {
  const [mounts, pods] = [deltaEncoder(), deltaEncoder()]
  return (plan) => ({ ...plan, mounts: mounts(plan.mounts), pods: pods(plan.pods) })
}

/** Undefined if a uid was not in the last message: to leave that part out would take mounts away. */
export function decodeDelta<T extends Part>(parts: Delta<T>, last: Iterable<T> = []): T[] | undefined {
  const known = new Map(Array.from(last, (part) => [part.uid, part]))
  const restored = parts.map((part) => (typeof part === 'string' ? known.get(part) : part))
  return restored.every((part) => part !== undefined) ? restored : undefined
}

export function decodePlanDelta(plan: PlanDelta, last: NodePlan | undefined): NodePlan {
  const [mounts, pods] = [decodeDelta(plan.mounts, last?.mounts), decodeDelta(plan.pods, last?.pods)]
  if (!mounts || !pods) throw new Error('a plan refers to a part that its stream never had')
  return { ...plan, mounts, pods }
}
