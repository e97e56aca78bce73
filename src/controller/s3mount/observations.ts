import type { Encryption } from '../../api/encryption.ts'
import { stopsWrites, type Problem } from '../../api/problem.ts'
import type { Applied, S3MountStatus } from '../../api/s3mount.ts'
import { needsConditionProbe, probeTarget, secretDataId } from '../../plan/settings.ts'
import { isChecked } from './apply-or-keep-last-good.ts'
import { allSummaries, type Snapshot } from './snapshot.ts'

type Observations = Pick<S3MountStatus, 'secretDigest' | 'writable' | 'emptyPrefix' | 'conditionProbe'>

/** What checks have found out, which must outlast the leader and the pods that made them. */
export function nextObservations(
  snapshot: Snapshot,
  applied: Applied | undefined,
  writesWith: Encryption | undefined,
): Observations {
  const conditionProbe = nextConditionProbe(snapshot)
  if (!applied) return { conditionProbe }
  const { mount, summaryOf } = snapshot
  const { status } = mount
  const { source, endpoint, encryption, readOnly } = applied.settings
  const before = status.applied
  const kept = before?.settings.source === source && before.settings.endpoint === endpoint ? status : undefined
  const sameSecrets = before && secretDataId(before) === secretDataId(applied)
  const secretDigest = snapshot.secretDigest(applied) ?? (sameSecrets ? status.secretDigest : undefined)

  // The check of an edit that is not applied says nothing of the settings that are.
  const [own, forWrites] = isChecked(snapshot, applied)
    ? [summaryOf(encryption), summaryOf(encryption ?? writesWith)]
    : []
  const fault = forWrites?.passed?.writeError
  const writable = forWrites?.usable || (fault && stopsWrites(fault) ? false : kept?.writable)
  return {
    secretDigest,
    writable: readOnly ? undefined : writable,
    emptyPrefix: own?.passed ? own.passed.emptyPrefix : kept?.emptyPrefix,
    conditionProbe,
  }
}

/** Why writes fail, on a store that was found to refuse the conditions that the applied settings send. */
export function refusedConditions(
  { mount }: Snapshot,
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
function nextConditionProbe(snapshot: Snapshot): Observations['conditionProbe'] {
  const { mount, check } = snapshot
  const known = mount.status.conditionProbe
  if (!check?.passed) return check?.conditionProbe ?? known
  const { settings } = check.passed
  const found = allSummaries(snapshot).find(({ conditions }) => conditions)?.conditions
  // The first result stands, so that nodes which probed at once do not take turns in the status.
  return found && needsConditionProbe(mount, settings) ? { target: probeTarget(settings), ...found } : known
}
