import { findCondition, toCondition, type Condition, type ConditionValue } from '../../api/conditions.ts'
import type { KubeObject } from '../../api/object.ts'
import { needsEdit, type Problem } from '../../api/problem.ts'
import { WARNING, type Warning } from '../../api/warnings.ts'
import type { Announcement } from '../../kube/events.ts'

export interface Outcome {
  /**
   * `retry`: the fix lies elsewhere, and we keep trying. `stalled`: only an edit helps. `paused`: told not to try.
   */
  kind: 'ready' | 'progressing' | 'retry' | 'stalled' | 'paused'
  reason: string
  message: string
  /** Only where it is ready. */
  warnings?: Warning[]
}

/** Once ready, a generation stays so while pods and mounts come and go. */
export function wasReady({
  metadata,
  status,
}: KubeObject & { status: { conditions?: Condition[] | undefined } }): boolean {
  const ready = findCondition(status.conditions, 'Ready')
  return ready?.status === 'True' && ready.observedGeneration === metadata.generation
}

export function failed(problem: Problem): Outcome {
  return { kind: needsEdit(problem) ? 'stalled' : 'retry', ...problem }
}

/** The conditions that kstatus reads, and any others. It takes the first of Reconciling and Stalled, so never both. */
export function conditionsFor(
  outcome: Outcome,
  others: Record<string, ConditionValue | undefined>,
  context: { previous: Condition[] | undefined; generation: number; now: Date },
): Condition[] {
  const { kind, reason, message } = outcome
  const status = kind === 'ready' ? 'True' : kind === 'progressing' ? 'Unknown' : 'False'
  const findings: Record<string, ConditionValue | undefined> = {
    Ready: { status, reason, message },
    Reconciling: kind === 'progressing' || kind === 'retry' ? { status: 'True', reason, message } : undefined,
    Stalled: kind === 'stalled' ? { status: 'True', reason, message } : undefined,
    ...others,
  }
  return Object.entries(findings).flatMap(([type, finding]) => {
    if (!finding) return []
    const condition = toCondition(type, finding, findCondition(context.previous, type), context.now)
    return { ...condition, observedGeneration: context.generation }
  })
}

/** The Events that a change of conditions is worth: one for each new fault, and one on becoming ready. */
export function newsIn(after: Condition[] = [], before: Condition[] = []): Announcement[] {
  const notable = ({ type, status }: Condition): boolean =>
    status === 'False' || (type === 'Ready' && status === 'True')
  const told = new Set(before.filter(notable).map(({ reason }) => reason))
  return after.filter(notable).flatMap(({ status, reason, message }) => {
    if (told.has(reason)) return []
    told.add(reason)
    return { type: status === 'True' ? 'Normal' : 'Warning', reason, message }
  })
}

// The others show in a condition, or come and go with pods.
const QUIET: readonly string[] = [WARNING.writesFail, WARNING.unchecked, WARNING.podsWithoutMount]

/** An Event for each new warning. */
export function newWarnings(after: Warning[] = [], before: Warning[] = []): Announcement[] {
  const told = [...QUIET, ...before.map(({ reason }) => reason)]
  return after.filter(({ reason }) => !told.includes(reason)).map((warning) => ({ type: 'Warning', ...warning }))
}
