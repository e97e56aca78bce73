import { isCheckedOnNodes } from '../api/auth.ts'
import type { ClusterConfig } from '../api/cluster-config.ts'
import { findCondition } from '../api/conditions.ts'
import { milliseconds } from '../api/duration.ts'
import { fingerprint } from '../api/fingerprint.ts'
import type { Problem } from '../api/problem.ts'
import { mountNameOf, type Applied, type KmsKeyCheck, type S3Mount } from '../api/s3mount.ts'
import { selects, type Labels, type Selector } from '../api/selector.ts'
import type { SecretData, PlannedMount } from '../protocol/messages.ts'
import { allowedBucketsOf } from './allowed-buckets.ts'
import { locationOf, statedRegion } from './location.ts'
import {
  cacheOptionsOf,
  forbidden,
  secretDataId,
  needsConditionProbe,
  probeTarget,
  sameSettings,
  wantedSettings,
  writeOptionsOf,
} from './settings.ts'

const LONGEST_TIMER_MS = 2 ** 31 - 1

/** What one S3Mount gives to the pods that it selects. */
export interface ResolvedMount {
  uid: string
  name: string
  path: string
  claimedAt: string
  /** The live selector, which narrows at once, and the checked one, which widens only after a check. */
  selectors: [live: Selector | undefined, checked?: Selector | undefined]
  /** Absent if nothing has passed a check, or access was taken away. */
  mount?: PlannedMount
  /** An edit for the nodes to check, in the pods of the live selector. */
  pendingSpec?: PlannedMount | undefined
  keyChecks: readonly KmsKeyCheck[]
  /** Whether checks are still being made that can change what pods get. */
  undecided: boolean
  /** Whether a new pod should wait for a check that is under way. */
  checking: boolean
  /** Why there is no mount, if there is none. */
  blockedReason?: string
}

/** What is known of an S3Mount beside the object itself. */
export interface ResolveInputs {
  config: ClusterConfig
  secretUid(namespace: string, name: string): string | undefined
  secretData(mountUid: string, key: string): SecretData | undefined
  /** This generation's settings, if they have passed all but what only a node can check. */
  pendingSpec(mount: S3Mount): Applied | undefined
}

export function resolveMount(mount: S3Mount, inputs: ResolveInputs): ResolvedMount {
  const { metadata, spec, status } = mount
  const { uid, name } = metadata
  const ready = findCondition(status.conditions, 'Ready')
  const undecided = isUndecided(mount)
  const { applied } = status
  if (!applied || revocation(mount, applied, inputs)) {
    const state = undecided ? 'is being checked.' : `is not ready: ${ready?.message ?? 'it is suspended.'}`
    const blockedReason = `S3Mount ${name} ${state}`
    const unclaimed = { uid, name, path: mountNameOf(mount), claimedAt: '', keyChecks: [] }
    return { ...unclaimed, selectors: [spec.podSelector], undecided, checking: undecided, blockedReason }
  }

  const planned = plannedMount(mount, applied, inputs)
  const unverified = inputs.pendingSpec(mount)
  const pendingSpec = unverified && plannedMount(mount, unverified, inputs)
  const edited = !sameSettings(applied.settings, wantedSettings(mount, inputs.config))
  return {
    uid,
    name,
    path: planned.path,
    claimedAt: applied.claimedAt,
    selectors: [spec.podSelector, applied.settings.podSelector],
    mount: planned,
    pendingSpec: pendingSpec?.settingsHash === planned.settingsHash ? undefined : pendingSpec,
    keyChecks: status.keyChecks ?? [],
    undecided,
    checking: undecided && edited,
  }
}

/**
 * Whether a check may yet change what pods get. Nobody should wait for a mount that is suspended or known to fail, but
 * the failure of a pod that is gone may have been fixed.
 */
export function isUndecided({ metadata, spec, status }: S3Mount): boolean {
  const failing = findCondition(status.conditions, 'Ready')?.status === 'False' && !status.nodeFailure?.podGone
  return !spec.suspend && !(failing && status.observedGeneration === metadata.generation)
}

/** Whether pods get credentials of their own. It takes a check to start, but only an edit or a chart value to stop. */
export function handsOutCredentials({ spec }: S3Mount, { settings }: Applied, { trust }: ClusterConfig): boolean {
  return Boolean(settings.directAccess && spec.directAccess && trust.directAccess && settings.auth.type !== 'Anonymous')
}

const digests = new WeakMap<Applied, string>()

/** What agents report back for these settings. */
export function settingsHashOf(mount: S3Mount, applied: Applied): string {
  const digest = digests.get(applied) ?? fingerprint(applied)
  digests.set(applied, digest)
  return applied.settings.readOnly || mount.spec.readOnly ? `${digest}-r` : digest
}

function plannedMount(mount: S3Mount, applied: Applied, inputs: ResolveInputs): PlannedMount {
  const { metadata, spec } = mount
  const { settings, refresh } = applied
  // A suspended mount's new pods still need a first check, but it is not repeated.
  const intervalMs = spec.suspend ? LONGEST_TIMER_MS : milliseconds(spec.interval)
  const discoverRegion = statedRegion(settings) === undefined
  // The status has room for one result, and that is the spec's.
  const wanted = probeTarget(settings) === probeTarget(wantedSettings(mount, inputs.config))
  const probes = isCheckedOnNodes(settings.auth) && wanted && !spec.suspend && needsConditionProbe(mount, settings)
  // As in `revocation`, a mount that took the default endpoint still counts as on the usual store.
  const usual = applied.defaultEndpoint || !settings.endpoint ? settings.endpoint : inputs.config.aws.endpoints.s3
  return {
    uid: metadata.uid,
    name: metadata.name,
    path: settings.mountName,
    settingsHash: settingsHashOf(mount, applied),
    location: locationOf(settings, applied.region),
    allowedBuckets: allowedBucketsOf(metadata.namespace, inputs.config.trust, usual),
    options: { ...cacheOptionsOf(settings.cache), ...writeOptionsOf(settings) },
    auth: settings.auth,
    nodeRegion: inputs.config.aws.nodeRegion,
    encryption: settings.encryption,
    nodeCheck: isCheckedOnNodes(settings.auth) ? { intervalMs, discoverRegion } : undefined,
    probeConditions: probes || undefined,
    readOnly: Boolean(settings.readOnly || spec.readOnly),
    directAccess: handsOutCredentials(mount, applied, inputs.config),
    hadoopProperties: settings.hadoopProperties,
    refresh,
    secretData: applied.secrets.length === 0 ? {} : inputs.secretData(metadata.uid, secretDataId(applied)),
  }
}

/** Why settings that once passed may no longer be used. A failed check is no such cause. */
export function revocation(mount: S3Mount, applied: Applied, inputs: ResolveInputs): Problem | undefined {
  const name = applied.settings.auth.secretRef?.name
  // By uid: a Secret that is deleted and made again must not bring back the old credentials.
  const checked = applied.secrets.find((secret) => secret.name === name)
  if (name !== undefined && (!checked || inputs.secretUid(mount.metadata.namespace, name) !== checked.uid)) {
    return { reason: 'SecretNotFound', message: `Secret ${name} was deleted, which withdrew the mount.` }
  }
  // A new default endpoint is an edit, which must pass first. It does not forbid the old one.
  const chosen = applied.defaultEndpoint ? { ...applied.settings, endpoint: undefined } : applied.settings
  // Forbidding direct access takes the credentials away, not the mount.
  return forbidden(mount.metadata.namespace, { ...chosen, directAccess: false }, inputs.config)
}

export function selectsPod(resolved: Pick<ResolvedMount, 'selectors'>, labels: Labels): boolean {
  return resolved.selectors.every((selector) => selects(selector, labels))
}
