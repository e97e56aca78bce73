import { isCheckedOnNodes } from '../../api/auth.ts'
import { findCondition } from '../../api/conditions.ts'
import type { Encryption } from '../../api/encryption.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import { stopsWrites, type Problem } from '../../api/problem.ts'
import type { Applied, S3Mount, S3MountStatus, Settings } from '../../api/s3mount.ts'
import { parseSource } from '../../api/source.ts'
import { checkId } from '../../plan/check-summary.ts'
import { settingsHashOf, revocation, type ResolveInputs } from '../../plan/resolved-mount.ts'
import type { CheckReport } from '../../protocol/messages.ts'
import { isWaitedFor, type PodObservation } from '../../plan/rollout.ts'
import type { ProbeResult } from './probe-results.ts'

type Attempts = ReadonlyMap<string, ProbeResult>

/** The applied settings, if pods write to this bucket by them and are meant to go on writing. */
export function writingInUse(mount: S3Mount, settings: Settings, sources: ResolveInputs): Applied | undefined {
  const { applied, untried } = mount.status
  if (!applied || untried || applied.settings.readOnly || mount.spec.readOnly) return undefined
  const { endpoint, source } = applied.settings
  const samePlace = endpoint === settings.endpoint && parseSource(source).bucket === parseSource(settings.source).bucket
  return samePlace && !revocation(mount, applied, sources) ? applied : undefined
}

/**
 * Why new keys must not replace those in use, if they cannot write where those can. `tryKeysInUse` makes the same
 * checks with the keys in use. It gives nothing where this leader does not have them.
 */
export async function lostWrites(
  attempts: Attempts,
  settings: Settings,
  status: S3MountStatus,
  tryKeysInUse: () => Promise<Attempts | undefined>,
): Promise<Problem | undefined> {
  const limited = [settings.encryption, ...policiesInUse(status)].map(fingerprint).flatMap((id) => {
    const writeError = attempts.get(id)?.access?.writeError
    return writeError ? { id, writeError } : []
  })
  if (limited.length === 0) return undefined
  const before = await tryKeysInUse()
  return limited.map(({ id, writeError }) => lossOf(writeError, before?.get(id), status)).find(Boolean)
}

/** The same for one pod, where its node checks the new identity. `pending` until the node has tried both. */
export function lostWritesOnNode(
  mount: S3Mount,
  { from, to }: { from: Applied; to: Applied },
  sighting: PodObservation,
): Problem | 'pending' | undefined {
  if (!isWaitedFor(sighting) || sighting.agentState === 'unreachable') return undefined
  const resultOf = (version: Applied, encryption: Encryption | undefined): CheckReport | 'pending' | undefined => {
    const id = checkId(settingsHashOf(mount, version), encryption)
    if (!isCheckedOnNodes(version.settings.auth) || !sighting.checks.includes(id)) return undefined
    return sighting.report?.checks.find((check) => check.id === id) ?? 'pending'
  }
  const pairs = [
    [from.settings.encryption, to.settings.encryption],
    ...policiesInUse(mount.status).map((encryption) => [encryption, encryption]),
  ]
  const results = pairs.map(([earlier, later]) => {
    const [before, after] = [resultOf(from, earlier), resultOf(to, later)]
    if (after === 'pending') return after
    const writeError = after?.access?.writeError
    return writeError && (before === 'pending' ? before : lossOf(writeError, before, mount.status))
  })
  return results.find((result) => typeof result === 'object') ?? results.find(Boolean)
}

function policiesInUse({ keyChecks = [] }: S3MountStatus): Encryption[] {
  return keyChecks.flatMap(({ lastGood }) => lastGood ?? [])
}

function lossOf(
  writeError: Problem,
  before: Pick<CheckReport, 'access' | 'problem'> | undefined,
  status: S3MountStatus,
): Problem | undefined {
  const fault = before?.problem ?? before?.access?.writeError
  const told = before && fault?.reason !== 'EndpointUnreachable'
  const lost = told ? fault === undefined : stopsWrites(writeError) && couldWrite(writeError, status)
  return lost
    ? { ...writeError, message: `the new keys can do less than those in use: ${writeError.message}` }
    : undefined
}

function couldWrite({ reason }: Problem, { writable, conditions }: S3MountStatus): boolean {
  // A status may lack `writable`. A limitation of the applied keys is in AccessVerified alone, and a refusal in Ready too.
  const names = (type: string): boolean => findCondition(conditions, type)?.reason === reason
  return writable ?? !(names('AccessVerified') && !names('Ready'))
}
