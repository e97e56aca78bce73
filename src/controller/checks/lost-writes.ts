// New credentials, or a new identity, must not take writing away from pods that have it.
import { isCheckedOnNodes } from '../../api/auth.ts'
import { findCondition } from '../../api/conditions.ts'
import type { Encryption } from '../../api/encryption.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import { stopsWrites, type Problem } from '../../api/problem.ts'
import type { Applied, S3Mount, S3MountStatus, Settings } from '../../api/s3mount.ts'
import { parseSource } from '../../api/source.ts'
import { checkId, forPod } from '../../plan/check-summary.ts'
import { revocation, settingsHashOf, type ResolveInputs } from '../../plan/resolved-mount.ts'
import { isWaitedFor, type PodObservation } from '../../plan/rollout.ts'
import type { CheckReport } from '../../protocol/messages.ts'
import type { ProbeResults } from './probe-results.ts'

/** The pods that a new identity would take writing from. A pod is `pending` until its node has tried both. */
export type Losses = Map<PodObservation, Problem | 'pending'>

/** The applied settings, if pods write to this bucket by them and are meant to go on writing. */
export function writableApplied(mount: S3Mount, settings: Settings, inputs: ResolveInputs): Applied | undefined {
  const { applied, untried } = mount.status
  if (!applied || untried || applied.settings.readOnly || mount.spec.readOnly) return undefined
  const { endpoint, source } = applied.settings
  const samePlace = endpoint === settings.endpoint && parseSource(source).bucket === parseSource(settings.source).bucket
  return samePlace && !revocation(mount, applied, inputs) ? applied : undefined
}

/**
 * Why new credentials must not replace those in use, if they cannot write where those can. `probeWithOld` makes the
 * same probes with the credentials in use. It gives nothing where this leader does not have them.
 */
export async function lostWrites(
  probes: ProbeResults,
  settings: Settings,
  status: S3MountStatus,
  probeWithOld: () => Promise<ProbeResults | undefined>,
): Promise<Problem | undefined> {
  const limited = [settings.encryption, ...policyEncryptionsInUse(status)].map(fingerprint).flatMap((id) => {
    const writeError = probes.get(id)?.access?.writeError
    return writeError ? { id, writeError } : []
  })
  if (limited.length === 0) return undefined
  const before = await probeWithOld()
  return limited.map(({ id, writeError }) => lossOf(writeError, before?.get(id), status)).find(Boolean)
}

/** The same for each pod, where it is the nodes that check the new identity. */
export function lostWritesOnNodes(
  mount: S3Mount,
  to: Applied | undefined,
  observations: readonly PodObservation[],
  inputs: ResolveInputs,
): Losses {
  const losses: Losses = new Map()
  const from = to && isCheckedOnNodes(to.settings.auth) && writableApplied(mount, to.settings, inputs)
  if (!from || fingerprint(from.settings.auth) === fingerprint(to.settings.auth)) return losses
  for (const observation of observations) {
    const loss = lostWritesInPod(mount, { from, to }, observation)
    if (loss) losses.set(observation, loss)
  }
  return losses
}

/** The loss of the pod with the lowest uid, so that the status does not change with the order of reports. */
export function firstLoss(losses: Losses): Problem | undefined {
  const sorted = [...losses].toSorted(([a], [b]) => (a.pod.uid < b.pod.uid ? -1 : 1))
  return sorted.flatMap(([{ pod }, loss]) => (loss === 'pending' ? [] : forPod(pod, loss)))[0]
}

function lostWritesInPod(
  mount: S3Mount,
  { from, to }: { from: Applied; to: Applied },
  observation: PodObservation,
): Problem | 'pending' | undefined {
  if (!isWaitedFor(observation) || observation.agentState === 'unreachable') return undefined
  const resultOf = (version: Applied, encryption: Encryption | undefined): CheckReport | 'pending' | undefined => {
    const id = checkId(settingsHashOf(mount, version), encryption)
    if (!isCheckedOnNodes(version.settings.auth) || !observation.checks.includes(id)) return undefined
    return observation.report?.checks.find((check) => check.id === id) ?? 'pending'
  }
  const pairs = [
    [from.settings.encryption, to.settings.encryption],
    ...policyEncryptionsInUse(mount.status).map((encryption) => [encryption, encryption]),
  ]
  const results = pairs.map(([earlier, later]) => {
    const [before, after] = [resultOf(from, earlier), resultOf(to, later)]
    if (after === 'pending') return after
    const writeError = after?.access?.writeError
    return writeError && (before === 'pending' ? before : lossOf(writeError, before, mount.status))
  })
  return results.find((result) => typeof result === 'object') ?? results.find(Boolean)
}

function policyEncryptionsInUse({ keyChecks = [] }: S3MountStatus): Encryption[] {
  return keyChecks.flatMap(({ lastGood }) => lastGood ?? [])
}

function lossOf(
  writeError: Problem,
  before: Pick<CheckReport, 'access' | 'problem'> | undefined,
  status: S3MountStatus,
): Problem | undefined {
  const fault = before?.problem ?? before?.access?.writeError
  const conclusive = before && fault?.reason !== 'EndpointUnreachable'
  const lost = conclusive ? fault === undefined : stopsWrites(writeError) && couldWrite(writeError, status)
  return lost
    ? { ...writeError, message: `the new credentials can do less than those in use: ${writeError.message}` }
    : undefined
}

function couldWrite({ reason }: Problem, { writable, conditions }: S3MountStatus): boolean {
  // A status may lack `writable`. A write error of the applied credentials is in AccessVerified alone, and a refusal in Ready too.
  const names = (type: string): boolean => findCondition(conditions, type)?.reason === reason
  return writable ?? !(names('AccessVerified') && !names('Ready'))
}
