import { isCheckedOnNodes } from '../api/auth.ts'
import type { ClusterConfig } from '../api/cluster-config.ts'
import { findCondition } from '../api/conditions.ts'
import { milliseconds } from '../api/duration.ts'
import { fingerprint } from '../api/fingerprint.ts'
import type { Problem } from '../api/problem.ts'
import { mountNameOf, type Applied, type KmsKeyCheck, type S3Mount } from '../api/s3mount.ts'
import { selects, type Labels, type Selector } from '../api/selector.ts'
import { allowedBucketsOf } from './allowed-buckets.ts'
import { locationOf, statedRegion } from './location.ts'
import type { SecretData, PlannedMount } from '../protocol/messages.ts'
import {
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
  mount: PlannedMount | undefined
  /** An edit for the nodes to check, in the pods of the live selector. */
  pendingSpec: PlannedMount | undefined
  keyChecks: readonly KmsKeyCheck[]
  /** Whether checks are still being made that can change what pods get. */
  undecided: boolean
  /** Whether a new pod should wait for a check that is under way. */
  checking: boolean
  /** Why there is no mount, if there is none. */
  blockedReason: string | undefined
}

export interface ResolveInputs {
  config: ClusterConfig
  secretUid(namespace: string, name: string): string | undefined
  secretData(mountUid: string, key: string): SecretData | undefined
  /** This generation's settings, if they have passed all but what only a node can check. */
  pendingSpec(mount: S3Mount): Applied | undefined
}

export function resolveMount(mount: S3Mount, sources: ResolveInputs): ResolvedMount {
  const { metadata, spec, status } = mount
  const { uid, name } = metadata
  const ready = findCondition(status.conditions, 'Ready')
  const undecided = isUndecided(mount)
  const { applied } = status
  if (!applied || revocation(mount, applied, sources)) {
    const state = undecided ? 'is being checked.' : `is not ready: ${ready?.message ?? 'it is suspended.'}`
    const nothing = {
      mount: undefined,
      pendingSpec: undefined,
      keyChecks: [],
      undecided,
      blockedReason: `S3Mount ${name} ${state}`,
    }
    return {
      uid,
      name,
      path: mountNameOf(mount),
      claimedAt: '',
      selectors: [spec.podSelector],
      checking: undecided,
      ...nothing,
    }
  }

  const planned = plannedMount(mount, applied, sources)
  const proposed = sources.pendingSpec(mount)
  const pendingSpec = proposed && plannedMount(mount, proposed, sources)
  const edited = !sameSettings(applied.settings, wantedSettings(mount, sources.config))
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
    blockedReason: undefined,
  }
}

/** False for a mount that is suspended or known to fail, which nobody should wait for. A gone pod's failure may be mended. */
export function isUndecided({ metadata, spec, status }: S3Mount): boolean {
  const failing = findCondition(status.conditions, 'Ready')?.status === 'False' && !status.nodeFailure?.podGone
  return !spec.suspend && !(failing && status.observedGeneration === metadata.generation)
}

/** It takes a check to start, but only an edit or the administrator's word to stop. */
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

function plannedMount(mount: S3Mount, applied: Applied, sources: ResolveInputs): PlannedMount {
  const { metadata, spec } = mount
  const { settings, refresh } = applied
  // A suspended mount's new pods still need a first check, but it is not repeated.
  const intervalMs = spec.suspend ? LONGEST_TIMER_MS : milliseconds(spec.interval)
  const discoverRegion = statedRegion(settings) === undefined
  // The status has room for one result, and that is the spec's.
  const wanted = probeTarget(settings) === probeTarget(wantedSettings(mount, sources.config))
  const probes = isCheckedOnNodes(settings.auth) && wanted && !spec.suspend && needsConditionProbe(mount, settings)
  // As in `withdrawal`, a mount that took the default endpoint still counts as on the usual store.
  const usual = applied.defaultEndpoint || !settings.endpoint ? settings.endpoint : sources.config.aws.endpoints.s3
  return {
    uid: metadata.uid,
    name: metadata.name,
    path: settings.mountName,
    settingsHash: settingsHashOf(mount, applied),
    location: locationOf(settings, applied.region),
    allowedBuckets: allowedBucketsOf(metadata.namespace, sources.config.trust, usual),
    options: {
      cacheTtlMs: settings.cache?.ttl === undefined ? undefined : milliseconds(settings.cache.ttl),
      ...writeOptionsOf(settings),
    },
    auth: settings.auth,
    nodeRegion: sources.config.aws.nodeRegion,
    encryption: settings.encryption,
    nodeCheck: isCheckedOnNodes(settings.auth) ? { intervalMs, discoverRegion } : undefined,
    probeConditions: probes || undefined,
    readOnly: Boolean(settings.readOnly || spec.readOnly),
    directAccess: handsOutCredentials(mount, applied, sources.config),
    hadoopProperties: settings.hadoopProperties,
    refresh,
    secretData: applied.secrets.length === 0 ? {} : sources.secretData(metadata.uid, secretDataId(applied)),
  }
}

/** Why settings that once passed may no longer be used. A failed check is no such cause. */
export function revocation(mount: S3Mount, applied: Applied, sources: ResolveInputs): Problem | undefined {
  const name = applied.settings.auth.secretRef?.name
  // By uid: a Secret that is deleted and made again must not bring back the old keys.
  const checked = applied.secrets.find((secret) => secret.name === name)
  if (name !== undefined && (!checked || sources.secretUid(mount.metadata.namespace, name) !== checked.uid)) {
    return { reason: 'SecretNotFound', message: `Secret ${name} was deleted, which withdrew the mount.` }
  }
  // A new default endpoint is an edit, which must pass first. It does not forbid the old one.
  const chosen = applied.defaultEndpoint ? { ...applied.settings, endpoint: undefined } : applied.settings
  // Forbidding direct access takes the keys away, not the mount.
  return forbidden(mount.metadata.namespace, { ...chosen, directAccess: false }, sources.config)
}

export function selectsPod(resolved: Pick<ResolvedMount, 'selectors'>, labels: Labels): boolean {
  return resolved.selectors.every((selector) => selects(selector, labels))
}

export function byAge(a: ResolvedMount, b: ResolvedMount): number {
  return `${a.claimedAt} ${a.name}` < `${b.claimedAt} ${b.name}` ? -1 : 1
}
