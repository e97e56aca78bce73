import { isCheckedOnNodes } from '../../api/auth.ts'
import { findCondition, type ConditionValue } from '../../api/conditions.ts'
import type { Problem } from '../../api/problem.ts'
import type { S3Mount } from '../../api/s3mount.ts'
import { formatSource, parseSource } from '../../api/source.ts'
import type { CheckSummary } from '../../plan/check-summary.ts'
import type { CheckResult } from '../checks/results.ts'

const CHECKING: ConditionValue = { status: 'Unknown', reason: 'Checking', message: 'checking access to the bucket' }

/** The condition `AccessVerified`. */
export function accessCondition(
  mount: S3Mount,
  check: CheckResult | undefined,
  own: CheckSummary,
  writeError: Problem | undefined,
): ConditionValue {
  const { spec, metadata, status } = mount
  if (spec.suspend) return { status: 'Unknown', reason: 'Suspended', message: 'checks are suspended' }
  if (!check) return CHECKING
  const access = own.passed
  const problem = check.problem ?? own.problem ?? writeError
  if (problem) return { status: 'False', ...problem }
  if (access) {
    const source = formatSource(parseSource(spec.source))
    const can = ['list', access.readProved && 'read', !spec.readOnly && 'write'].filter(Boolean).join(', ')
    const doubt = access.readProved ? '' : '; there is no object yet with which to try reading'
    return {
      status: 'True',
      reason: 'Verified',
      message: `the identity can ${can.replace(/, (\w+)$/, ' and $1')} ${source}${doubt}`,
    }
  }

  // A pass still stands: it was a former leader's, or that of a pod that has gone.
  const before = findCondition(status.conditions, 'AccessVerified')
  const current = before?.observedGeneration === metadata.generation
  if (before?.status === 'True' && (current || !isCheckedOnNodes(spec.auth))) return before
  if (own.pending || !isCheckedOnNodes(spec.auth)) return CHECKING
  return {
    status: 'Unknown',
    reason: 'NoPods',
    message: 'this identity is checked on the node, once a selected pod is there',
  }
}
