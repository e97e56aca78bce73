import type { ClusterConfig } from '../api/cluster-config.ts'
import { findCondition } from '../api/conditions.ts'
import { milliseconds } from '../api/duration.ts'
import { fingerprint } from '../api/fingerprint.ts'
import type { Problem } from '../api/problem.ts'
import { mountNameOf, type Applied, type S3Mount } from '../api/s3mount.ts'
import { selects, type Labels, type Selector } from '../api/selector.ts'
import { locationOf } from './location.ts'
import type { Material, PlannedMount } from './messages.ts'
import { forbidden, materialKey } from './settings.ts'

/** What one S3Mount gives to the pods that it selects. */
export interface Grant {
  uid: string
  name: string
  path: string
  claimedAt: string
  /** A pod must match them all: the live selector narrows at once, the checked one widens only after a check. */
  selectors: (Selector | undefined)[]
  /** Absent if nothing has passed a check, or access was taken away. */
  mount: PlannedMount | undefined
  /** Whether there is no mount yet but a check is under way. */
  checking: boolean
  /** Why there is no mount, if there is none. */
  obstacle: string | undefined
}

export interface GrantSources {
  config: ClusterConfig
  secretUid(namespace: string, name: string): string | undefined
  material(mountUid: string, key: string): Material | undefined
}

export function grantOf(mount: S3Mount, sources: GrantSources): Grant {
  const { uid, name } = mount.metadata
  const { applied } = mount.status
  if (!applied || withdrawal(mount, applied, sources)) return emptyGrant(mount)

  const { settings, refresh, claimedAt } = applied
  const readOnly = Boolean(settings.readOnly || mount.spec.readOnly)
  const planned: PlannedMount = {
    uid,
    name,
    path: settings.mountName,
    stamp: fingerprint([applied, readOnly]),
    location: locationOf(settings, applied.region),
    options: {
      cacheTtlMs: settings.cache?.ttl === undefined ? undefined : milliseconds(settings.cache.ttl),
      conditionalWrites: settings.conditionalWrites,
      checksums: settings.checksums,
    },
    anonymous: settings.auth.type === 'Anonymous',
    readOnly,
    refresh,
    material: applied.secrets.length === 0 ? {} : sources.material(uid, materialKey(applied)),
  }
  const selectors = [settings.podSelector, mount.spec.podSelector]
  return { uid, name, path: planned.path, claimedAt, selectors, mount: planned, checking: false, obstacle: undefined }
}

/** Why settings that once passed may no longer be used. A failed check is no such cause. */
export function withdrawal(mount: S3Mount, applied: Applied, sources: GrantSources): Problem | undefined {
  const name = applied.settings.auth.secretRef?.name
  // By uid: a Secret that is deleted and made again must not bring back the old keys.
  const checked = applied.secrets.find((secret) => secret.name === name)
  if (name !== undefined && (!checked || sources.secretUid(mount.metadata.namespace, name) !== checked.uid)) {
    return { reason: 'SecretNotFound', message: `Secret ${name} was deleted, which withdrew the mount.` }
  }
  return forbidden(applied.settings, sources.config)
}

export function grantSelects(grant: Pick<Grant, 'selectors'>, labels: Labels): boolean {
  return grant.selectors.every((selector) => selects(selector, labels))
}

export function byAge(a: Grant, b: Grant): number {
  return `${a.claimedAt} ${a.name}` < `${b.claimedAt} ${b.name}` ? -1 : 1
}

function emptyGrant(mount: S3Mount): Grant {
  const { metadata, spec, status } = mount
  const ready = findCondition(status.conditions, 'Ready')
  const judged = status.observedGeneration === metadata.generation && ready?.status === 'False'
  const checking = !judged && !spec.suspend
  return {
    uid: metadata.uid,
    name: metadata.name,
    path: mountNameOf(mount),
    claimedAt: '',
    selectors: [spec.podSelector],
    mount: undefined,
    checking,
    obstacle: `S3Mount ${metadata.name} ${checking ? 'is being checked.' : `is not ready: ${ready?.message ?? 'it is suspended.'}`}`,
  }
}
