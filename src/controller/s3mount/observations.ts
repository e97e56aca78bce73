import type { Encryption } from '../../api/encryption.ts'
import { stopsWrites, type Problem } from '../../api/problem.ts'
import type { Applied, S3MountStatus } from '../../api/s3mount.ts'
import { secretDataId, needsConditionProbe, probeTarget } from '../../plan/settings.ts'
import { allFindings, type MountFacts } from './facts.ts'
import { isApplied } from './promotion.ts'

type Observations = Pick<S3MountStatus, 'secretDigest' | 'writable' | 'emptyPrefix' | 'conditionProbe'>

/** What checks have found out, which must outlast the leader and the pods that made them. */
export function nextObservations(
  facts: MountFacts,
  applied: Applied | undefined,
  writesWith: Encryption | undefined,
): Observations {
  const conditionProbe = nextConditionProbe(facts)
  if (!applied) return { conditionProbe }
  const { mount, verdict, findings } = facts
  const { status } = mount
  const { source, endpoint, encryption, readOnly } = applied.settings
  const before = status.applied
  const kept = before?.settings.source === source && before.settings.endpoint === endpoint ? status : undefined
  const sameSecrets = before && secretDataId(before) === secretDataId(applied)
  const secretDigest = facts.secretDigest(applied) ?? (sameSecrets ? status.secretDigest : undefined)

  // CheckSummary about an edit that is not applied say nothing of the settings that are.
  const [own, writing] = isApplied(verdict?.passed, applied)
    ? [findings(encryption), findings(encryption ?? writesWith)]
    : []
  const fault = writing?.passed?.writeError
  const writable = writing?.usable || (fault && stopsWrites(fault) ? false : kept?.writable)
  return {
    secretDigest,
    writable: readOnly ? undefined : writable,
    emptyPrefix: own?.passed ? own.passed.emptyPrefix : kept?.emptyPrefix,
    conditionProbe,
  }
}

/** Why writes fail, on a store that was found to refuse the conditions that the applied settings send. */
export function refusedConditions(
  { mount }: MountFacts,
  applied: Applied | undefined,
  { conditionProbe }: Observations,
): Problem | undefined {
  if (!applied || applied.settings.readOnly || mount.spec.readOnly) return undefined
  if (!conditionProbe?.refused || conditionProbe.target !== probeTarget(applied.settings)) return undefined
  return {
    reason: 'CheckFailed',
    message:
      'the store refuses conditions on writes, so mkdir, renames and changes in place fail. Set spec.conditionalWrites: false, and keep to one writer for each file or table.',
  }
}

/** Also for an edit that is not applied, which is checked again and again. */
function nextConditionProbe(facts: MountFacts): Observations['conditionProbe'] {
  const { mount, verdict } = facts
  const known = mount.status.conditionProbe
  if (!verdict?.passed) return verdict?.probe ?? known
  const { settings } = verdict.passed
  const found = allFindings(facts).find(({ conditions }) => conditions)?.conditions
  // The first result stands, so that nodes which probed at once do not take turns in the status.
  return found && needsConditionProbe(mount, settings) ? { target: probeTarget(settings), ...found } : known
}
