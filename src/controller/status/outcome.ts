import { findCondition, toCondition, type Condition, type ConditionValue } from '../../api/conditions.ts'
import type { KubeObject } from '../../api/object.ts'
import { needsEdit, type Problem } from '../../api/problem.ts'
import type { Warning } from '../../api/warnings.ts'

/** How a reconcile ended, from which `Ready`, `Reconciling` and `Stalled` follow. */
export interface Outcome {
  /** `retry`: the fix lies elsewhere, and we keep trying. `stalled`: only an edit helps. `paused`: told not to try. */
  kind: 'ready' | 'progressing' | 'retry' | 'stalled' | 'paused'
  reason: string
  message: string
  /** Only an outcome that is ready has warnings. */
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
  const values: Record<string, ConditionValue | undefined> = {
    Ready: { status, reason, message },
    Reconciling: kind === 'progressing' || kind === 'retry' ? { status: 'True', reason, message } : undefined,
    Stalled: kind === 'stalled' ? { status: 'True', reason, message } : undefined,
    ...others,
  }
  return Object.entries(values).flatMap(([type, value]) => {
    if (!value) return []
    const condition = toCondition(type, value, findCondition(context.previous, type), context.now)
    return { ...condition, observedGeneration: context.generation }
  })
}
