import type { Encryption } from '../api/encryption.ts'
import { fingerprint } from '../api/fingerprint.ts'
import type { ConditionSupport } from '../api/observations.ts'
import { isKmsKeyFault, type Problem } from '../api/problem.ts'
import type { CheckReport } from '../protocol/messages.ts'
import type { Pod } from './pod/summary.ts'
import { isWaitedFor, type PodObservation } from './rollout.ts'

/** What is known of one version of a mount's settings under one encryption, over all the identities that tried it. */
export interface CheckSummary {
  /** One that passed, a limited one if there is any. */
  passed?: CheckReport['access']
  problem?: Problem | undefined
  /** From whichever check probed conditional writes. */
  conditions?: ConditionSupport | undefined
  /** Whether some identity can do all that the mount needs. */
  usable: boolean
  /** Whether a result is still to come. */
  pending: boolean
}

export function checkId(settingsHash: string, encryption: Encryption | undefined): string {
  return fingerprint([settingsHash, encryption])
}

export function summariseCheck(result: Pick<CheckReport, 'access' | 'problem'> | undefined): CheckSummary {
  const { access, problem } = result ?? {}
  const usable = access !== undefined && !access.writeError && !(problem && isKmsKeyFault(problem))
  return { passed: access, problem, conditions: access?.conditions, usable, pending: !access && !problem }
}

export function summariseNodeChecks(id: string, observations: readonly PodObservation[]): CheckSummary {
  const all: CheckSummary = { usable: false, pending: false }
  const asked = observations.filter((observation) => observation.checks.includes(id) && isWaitedFor(observation))
  const answered = ({ report }: PodObservation): boolean => report?.checks.some((check) => check.id === id) ?? false
  all.pending = asked.some((observation) => !answered(observation) && observation.agentState !== 'unreachable')
  // In a fixed order, so that the status does not change with the order of reports.
  for (const { pod, report, agentState } of asked
    .filter(answered)
    .toSorted((a, b) => (a.pod.uid < b.pod.uid ? -1 : 1))) {
    const { passed, problem, usable, pending } = summariseCheck(report?.checks.find((check) => check.id === id))
    if (problem) all.problem ??= forPod(pod, problem)
    else if (passed && !all.passed?.writeError) all.passed = passed
    all.conditions ??= passed?.conditions
    all.usable ||= usable
    all.pending ||= pending && agentState !== 'unreachable'
  }
  return all
}

export function forPod({ name, node }: Pod, problem: Problem): Problem {
  return { ...problem, message: `for pod ${name} on node ${node}: ${problem.message}` }
}
