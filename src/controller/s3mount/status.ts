import { isCheckedOnNodes } from '../../api/auth.ts'
import { isKmsKeyFault, withoutPrincipal } from '../../api/problem.ts'
import { NO_REFRESH, type Applied, type KmsKeyCheck, type S3MountStatus } from '../../api/s3mount.ts'
import { selects } from '../../api/selector.ts'
import { mountEncryptionOf, nextKeyChecks } from '../../plan/encryption/key-checks.ts'
import { policySelectionId } from '../../plan/mount-entry.ts'
import { sameSettings, wantedSettings } from '../../plan/settings.ts'
import { conditionsFor } from '../status/outcome.ts'
import { accessCondition } from './access-condition.ts'
import { applyOrKeepLastGood, isChecked, withoutRevokedCheck } from './apply-or-keep-last-good.ts'
import { encryptionStatus } from './encryption-condition.ts'
import { nextObservations, refusedConditions } from './observations.ts'
import { readyOutcome, type NextState } from './ready-condition.ts'
import { allSummaries, isPending, type Snapshot } from './snapshot.ts'

/** Decides what is applied, and then words the rest of the status. */
export function nextStatus(given: Snapshot): S3MountStatus {
  const snapshot = withoutRevokedCheck(given)
  const { mount, check, rollout, now } = snapshot
  const previous = mount.status
  const generation = mount.metadata.generation ?? 0
  const seen = previous.observedGeneration === generation
  // A new leader leaves the status alone until it knows better.
  const awaitsAgents = rollout.incomplete && isCheckedOnNodes(mount.spec.auth)
  if (seen && (!check || awaitsAgents) && !mount.spec.suspend) return previous

  const decision = applyOrKeepLastGood(snapshot)
  const { applied, untried, nodeFailure } = decision
  const { keyChecks, encryption, writeError: probed } = withEncryption(snapshot, applied)
  const observations = nextObservations(snapshot, applied, encryption?.writesWith)
  const writeError = probed ?? refusedConditions(snapshot, applied, observations)
  const outcome = readyOutcome(snapshot, { ...decision, ...observations, keyChecks, encryption, writeError })

  const found = snapshot.summaryOf(mount.spec.encryption)
  const own = { ...found, problem: found.problem ?? (nodeFailure?.podGone ? nodeFailure : undefined) }
  const keyFault = [check?.problem, own.problem, own.passed?.writeError].find(
    (problem) => problem && isKmsKeyFault(problem),
  )
  const conditions = conditionsFor(
    outcome,
    {
      AccessVerified: accessCondition(mount, check, own, writeError),
      KeyVerified: keyFault ? { status: 'False', ...keyFault } : encryption?.keyVerified,
      S3AOverridden: snapshot.s3aOverridden,
    },
    { previous: previous.conditions, generation, now },
  )
  const handled = check && !isPending(snapshot)
  return {
    observedGeneration: generation,
    applied,
    untried,
    nodeFailure,
    ...observations,
    encryption: encryption?.effective,
    canaries: encryption?.canaries,
    keyChecks,
    deniedPrincipal: deniedPrincipal(snapshot) ?? (nodeFailure && previous.deniedPrincipal),
    pods: rollout.incomplete && seen ? previous.pods : { selected: rollout.selected, mounted: rollout.mounted },
    warnings: outcome.warnings?.length ? outcome.warnings : undefined,
    lastHandledRefresh: (handled ? check.refresh : previous.lastHandledRefresh) ?? NO_REFRESH,
    conditions,
  }
}

function withEncryption(
  snapshot: Snapshot,
  applied: Applied | undefined,
): Pick<NextState, 'keyChecks' | 'encryption' | 'writeError'> {
  const { mount, summaryOf, policies, pods } = snapshot
  if (!applied) return { keyChecks: undefined, encryption: undefined, writeError: undefined }
  const { settings } = applied
  // The check of an edit that is not applied says nothing of the settings that are.
  const checks = isChecked(snapshot, applied)
    ? nextKeyChecks(settings, mount.status, policies, summaryOf)
    : keptKeyChecks(snapshot, applied)
  const selected = pods.filter(({ labels, phase }) => phase !== 'finished' && selects(settings.podSelector, labels))
  const encryption = encryptionStatus(mountEncryptionOf(settings, checks), policies, [
    ...new Map(selected.map(({ labels }) => [policySelectionId(policies, labels), labels])).values(),
  ])
  const writeError = summaryOf(mount.spec.encryption).passed?.writeError ?? encryption.writeError
  return { keyChecks: checks?.length ? checks : undefined, encryption, writeError }
}

/** The last results stand, unless it is the applied settings whose own KMS key has just failed. */
function keptKeyChecks(
  { mount, check, policies, resolveInputs }: Snapshot,
  applied: Applied,
): KmsKeyCheck[] | undefined {
  const problem = withoutPrincipal(check?.problem)
  const keyFailed =
    problem && isKmsKeyFault(problem) && sameSettings(applied.settings, wantedSettings(mount, resolveInputs.config))
  return mount.status.keyChecks
    ?.filter(({ policy }) => policy === undefined || policies.some(({ name }) => name === policy))
    .map((entry) => (keyFailed && entry.policy === undefined ? { ...entry, usable: false, problem } : entry))
}

function deniedPrincipal(snapshot: Snapshot): string | undefined {
  const faults = allSummaries(snapshot).flatMap(({ problem, passed }) => [problem, passed?.writeError])
  return [snapshot.check?.problem, ...faults].find((fault) => fault?.principal)?.principal
}
