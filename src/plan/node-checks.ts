import type { Problem } from '../api/problem.ts'
import type { CheckReport } from './messages.ts'
import { isWaitedFor, type Sighting } from './rollout.ts'

/** What agents found out about one version of a mount's settings, over all the identities that tried it. */
export interface NodeChecks {
  /** One that passed, a limited one if there is any. */
  passed: CheckReport['access']
  problem: Problem | undefined
  /** Whether a pod has yet to report. */
  pending: boolean
}

export function gatherChecks(stamp: string, sightings: readonly Sighting[]): NodeChecks {
  const checks: NodeChecks = { passed: undefined, problem: undefined, pending: false }
  // In a fixed order, so that the status does not change with the order of reports.
  const asked = sightings
    .filter(({ stamps }) => stamps.includes(stamp))
    .toSorted((a, b) => (a.pod.uid < b.pod.uid ? -1 : 1))
  for (const sighting of asked.filter(isWaitedFor)) {
    const { pod, report, reach } = sighting
    const { access, problem } = report?.checks.find((check) => check.stamp === stamp) ?? {}
    if (problem)
      checks.problem ??= { ...problem, message: `for pod ${pod.name} on node ${pod.node}: ${problem.message}` }
    else if (!access) checks.pending ||= reach !== 'unreachable'
    else if (!checks.passed?.limitation) checks.passed = access
  }
  return checks
}
