// What the last reconcile of a volume means to the controller and to kubelet.
import type { CheckReport, MountReport, PlannedMount, PodReport } from '../../protocol/messages.ts'
import type { VolumeState } from '../mounter/client.ts'
import type { ActiveMount, DesiredState, VolumeRecord } from './record.ts'
import type { MissingMount } from './select-mounts.ts'

const MESSAGE_LIMIT = 2048

/** The mounts that a pod is to have now, those that it must go without, and the checks behind that. */
export interface SelectedMounts {
  active: ActiveMount[]
  missing: MissingMount[]
  checks: CheckReport[]
}

/** What came of a reconcile. */
export interface ReconcileResult extends SelectedMounts {
  desired: DesiredState | undefined
  /** The mounter's answer, or why there is none. */
  state: VolumeState | string
}

/** Undefined until the mounter has been asked, so that a restarted agent does not claim to have no mounts. */
export function podReport(
  { ours, desired, pod }: VolumeRecord,
  result: ReconcileResult | undefined,
  engine: string,
): PodReport | undefined {
  if (!ours || (desired && !result)) return undefined
  const state = typeof result?.state === 'object' ? result.state : undefined
  const applied = state && result?.desired?.pod
  const mounts = (result ? [...reportsByPath(result).values()] : []).map((report) => ({
    ...report,
    encryptionHash: applied?.mounts.find(({ uid }) => uid === report.uid)?.encryptionHash,
  }))
  const olderEngine = (state?.engine && state.engine !== engine) || undefined
  return { ...pod, mounts, checks: result?.checks ?? [], podEncryptionHash: applied?.podEncryptionHash, olderEngine }
}

/** Why the pod should not start yet, if it should not. `waitForAll` also counts mounts that it does not require. */
export function startBlockedReason(
  { desired }: VolumeRecord,
  result: ReconcileResult | undefined,
  waitForAll: boolean,
): string | undefined {
  if (!desired) return 'the s3mount-controller has not told this node about the pod yet'
  if (result?.desired !== desired) return 'mounting'
  if (typeof result.state === 'string') return result.state

  const reports = reportsByPath(result)
  for (const { path, blockedReason } of desired.pod.required) {
    const cause = blockedReason ?? reports.get(path)?.message
    if (cause) return `${desired.pod.root}/${path} is required, but ${cause}`
  }
  if (!waitForAll) return undefined
  if (desired.pod.checking) return 'an S3Mount is being checked'
  for (const { path, settingsHash } of desired.mounts) {
    const report = reports.get(path)
    // The hash must match, so that the pod does not start with settings that the plan has left behind.
    if (report?.settingsHash === settingsHash && (report.state === 'mounted' || report.state === 'refused')) continue
    return `waiting for ${desired.pod.root}/${path}: ${report?.message ?? 'it is being checked.'}`
  }
  return undefined
}

function reportsByPath({ active, missing, state }: ReconcileResult): Map<string, MountReport> {
  const reports = new Map(active.map(({ mount }) => [mount.path, mountReport(mount, state)]))
  for (const { mount, ...why } of missing)
    reports.set(mount.path, { uid: mount.uid, settingsHash: mount.settingsHash, ...why })
  return reports
}

export function mountReport({ uid, settingsHash, path }: PlannedMount, state: VolumeState | string): MountReport {
  const entry =
    typeof state === 'string' ? { state: 'failed', message: state } : state.mounts?.find((mount) => mount.path === path)
  if (entry?.state === 'mounted') return { uid, settingsHash, state: 'mounted' }
  const message = (entry?.message ?? 'the mounter gave no answer for it').slice(0, MESSAGE_LIMIT)
  return { uid, settingsHash, state: 'failed', message }
}
