import { isCheckedOnNodes } from '../../api/auth.ts'
import { isKmsKeyFault, withoutPrincipal } from '../../api/problem.ts'
import { NO_REFRESH, type Applied, type KmsKeyCheck, type S3MountStatus } from '../../api/s3mount.ts'
import { selects } from '../../api/selector.ts'
import { mountEncryptionOf, nextKeyChecks } from '../../plan/encryption/key-checks.ts'
import { revocation } from '../../plan/resolved-mount.ts'
import { policySelectionId } from '../../plan/mount-entry.ts'
import { sameSettings, wantedSettings } from '../../plan/settings.ts'
import { accessFinding } from './access-condition.ts'
import { encryptionStatus } from './encryption-condition.ts'
import { allFindings, isPending, type MountFacts } from './facts.ts'
import { mountOutcome, type Next } from './ready-condition.ts'
import { nextObservations, refusedConditions } from './observations.ts'
import { conditionsFor } from '../status/outcome.ts'
import { isApplied, promote } from './promotion.ts'

export function nextStatus(given: MountFacts): S3MountStatus {
  // A check reads Secrets directly, and can be ahead of the watch that plans go by, or behind it.
  const unusable = given.verdict?.passed && revocation(given.mount, given.verdict.passed, given.sources)
  const facts = unusable ? { ...given, verdict: undefined } : given
  const { mount, verdict, rollout, now } = facts
  const previous = mount.status
  const generation = mount.metadata.generation ?? 0
  const seen = previous.observedGeneration === generation
  // A new leader leaves the status alone until it knows better.
  const unheard = rollout.incomplete && isCheckedOnNodes(mount.spec.auth)
  if (seen && (!verdict || unheard) && !mount.spec.suspend) return previous

  const promotion = promote(facts)
  const { applied, untried, nodeFailure } = promotion
  const { keyChecks, encryption, writeError: probed } = withEncryption(facts, applied)
  const observations = nextObservations(facts, applied, encryption?.writesWith)
  const writeError = probed ?? refusedConditions(facts, applied, observations)
  const outcome = mountOutcome(facts, { ...promotion, ...observations, keyChecks, encryption, writeError })

  const found = facts.findings(mount.spec.encryption)
  const own = { ...found, problem: found.problem ?? (nodeFailure?.podGone ? nodeFailure : undefined) }
  const keyFault = [verdict?.problem, own.problem, own.passed?.writeError].find(
    (problem) => problem && isKmsKeyFault(problem),
  )
  const conditions = conditionsFor(
    outcome,
    {
      AccessVerified: accessFinding(mount, verdict, own, writeError),
      KeyVerified: keyFault ? { status: 'False', ...keyFault } : encryption?.keyVerified,
      S3AOverridden: facts.s3aOverridden,
    },
    { previous: previous.conditions, generation, now },
  )
  const handled = verdict && !isPending(facts)
  return {
    observedGeneration: generation,
    applied,
    untried,
    nodeFailure,
    ...observations,
    encryption: encryption?.effective,
    canaries: encryption?.canaries,
    keyChecks,
    deniedPrincipal: deniedPrincipal(facts) ?? (nodeFailure && previous.deniedPrincipal),
    pods: rollout.incomplete && seen ? previous.pods : { selected: rollout.selected, mounted: rollout.mounted },
    warnings: outcome.warnings?.length ? outcome.warnings : undefined,
    lastHandledRefresh: (handled ? verdict.refresh : previous.lastHandledRefresh) ?? NO_REFRESH,
    conditions,
  }
}

function withEncryption(
  facts: MountFacts,
  applied: Applied | undefined,
): Pick<Next, 'keyChecks' | 'encryption' | 'writeError'> {
  const { mount, verdict, findings, policies, pods } = facts
  if (!applied) return { keyChecks: undefined, encryption: undefined, writeError: undefined }
  const { settings } = applied
  // CheckSummary about an edit that is not applied say nothing of the settings that are.
  const checks = isApplied(verdict?.passed, applied)
    ? nextKeyChecks(settings, mount.status, policies, findings)
    : keptKeyChecks(facts, applied)
  const selected = pods.filter(({ labels, phase }) => phase !== 'finished' && selects(settings.podSelector, labels))
  const encryption = encryptionStatus(mountEncryptionOf(settings, checks), policies, [
    ...new Map(selected.map(({ labels }) => [policySelectionId(policies, labels), labels])).values(),
  ])
  const writeError = findings(mount.spec.encryption).passed?.writeError ?? encryption.writeError
  return { keyChecks: checks?.length ? checks : undefined, encryption, writeError }
}

/** The last results stand, unless it is the applied settings whose own key has just failed. */
function keptKeyChecks({ mount, verdict, policies, sources }: MountFacts, applied: Applied): KmsKeyCheck[] | undefined {
  const problem = withoutPrincipal(verdict?.problem)
  const keyFailed =
    problem && isKmsKeyFault(problem) && sameSettings(applied.settings, wantedSettings(mount, sources.config))
  return mount.status.keyChecks
    ?.filter(({ policy }) => policy === undefined || policies.some(({ name }) => name === policy))
    .map((check) => (keyFailed && check.policy === undefined ? { ...check, usable: false, problem } : check))
}

function deniedPrincipal(facts: MountFacts): string | undefined {
  const faults = allFindings(facts).flatMap(({ problem, passed }) => [problem, passed?.writeError])
  return [facts.verdict?.problem, ...faults].find((fault) => fault?.principal)?.principal
}
