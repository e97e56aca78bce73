import type { Cache } from '../api/cache.ts'
import type { ClusterConfig } from '../api/cluster-config.ts'
import { milliseconds } from '../api/duration.ts'
import { fingerprint } from '../api/fingerprint.ts'
import { annotation } from '../api/names.ts'
import type { Problem } from '../api/problem.ts'
import { mountNameOf, type Applied, type S3Mount, type Settings } from '../api/s3mount.ts'
import { parseSource } from '../api/source.ts'
import { isAwsEndpoint } from '../aws/endpoints.ts'
import type { CacheOptions, WriteOptions } from '../protocol/messages.ts'
import { allowedBucketsOf, isAccessPoint, isAllowedBucket } from './allowed-buckets.ts'
import { matchesAny } from './glob.ts'

/** What the spec asks for now, with the cluster's defaults filled in. */
export function wantedSettings(mount: S3Mount, { aws }: ClusterConfig): Settings {
  const { interval: _interval, suspend: _suspend, ...settings } = mount.spec
  const endpoint = (settings.endpoint ?? aws.endpoints.s3)?.replace(/\/$/, '')
  return { ...settings, mountName: mountNameOf(mount), ...(endpoint ? { endpoint } : {}) }
}

export function writeOptionsOf({ acl, storageClass, checksums, conditionalWrites }: WriteOptions): WriteOptions {
  return { acl, storageClass, checksums, conditionalWrites }
}

/** A default that the spec spells out is left out, so that an older engine still takes the settings. */
export function cacheOptionsOf({ ttl, revalidate, disk }: Cache = {}): CacheOptions {
  return {
    cacheTtlMs: ttl === undefined ? undefined : milliseconds(ttl),
    revalidate: revalidate === 'AfterTTL' ? 'after-ttl' : undefined,
    diskCache: disk || undefined,
  }
}

/** A digest, since the annotation may be of any length. */
export function refreshOf({ metadata }: S3Mount): string | undefined {
  const value = metadata.annotations?.[annotation.refresh]
  return value === undefined ? undefined : fingerprint(value)
}

export function sameSettings(a: Settings, b: Settings): boolean {
  return fingerprint(a) === fingerprint(b)
}

/** Where pods' objects are and where the spec wants them, if those differ. The store is named only where it does. */
export function pendingMove(
  { spec, status: { applied } }: S3Mount,
  spell = (source: string): string => source,
): { from: string; to: string } | undefined {
  if (!applied) return undefined
  const { source, endpoint } = applied.settings
  const [from, to] = [spell(source), spell(spec.source)]
  const wanted = spec.endpoint?.replace(/\/$/, '') ?? (applied.defaultEndpoint ? endpoint : undefined)
  if (wanted !== endpoint)
    return { from: `${from} at ${endpoint ?? 'Amazon S3'}`, to: `${to} at ${wanted ?? 'the default endpoint'}` }
  return fingerprint(parseSource(source)) === fingerprint(parseSource(spec.source)) ? undefined : { from, to }
}

/** Names what a probe of conditional writes holds for. */
export function probeTarget({ endpoint, source, conditionalWrites }: Settings): string {
  return fingerprint([endpoint, source, conditionalWrites])
}

/** Only once for each target, since a store that ignores conditions gets an object from the probe. */
export function needsConditionProbe({ status }: S3Mount, settings: Settings): boolean {
  const writes = !settings.readOnly && settings.conditionalWrites !== false
  return writes && status.conditionProbe?.target !== probeTarget(settings)
}

export function secretNamesOf({ auth, caSecretRef }: Pick<Settings, 'auth' | 'caSecretRef'>): string[] {
  return [...new Set([auth.secretRef?.name, caSecretRef?.name])].filter((name) => name !== undefined)
}

/** The id of the SecretData that these settings took from these versions of their Secrets. */
export function secretDataId({ settings, secrets }: Pick<Applied, 'settings' | 'secrets'>): string {
  return fingerprint([settings.auth.secretRef, settings.caSecretRef, secrets])
}

/** What the administrator has not allowed, if anything. */
export function forbidden(namespace: string, settings: Settings, config: ClusterConfig): Problem | undefined {
  const { endpoint, auth, directAccess } = settings
  const refuse = (what: string, value: string): Problem => ({
    reason: 'NotAllowed',
    message: `${what}. An administrator can allow it in the chart value trust.${value}.`,
  })
  if (endpoint !== undefined && !isAllowedEndpoint(endpoint, config)) {
    return refuse(`endpoint ${endpoint} is not allowed in this cluster`, 'allowedEndpoints')
  }
  const { bucket } = parseSource(settings.source)
  const usual = config.aws.endpoints.s3
  if (!isAllowedBucket({ bucket, endpoint: endpoint ?? usual }, allowedBucketsOf(namespace, config.trust, usual))) {
    const what = `${isAccessPoint(bucket) ? 'access point' : 'bucket'} ${bucket}${endpoint ? ` at ${endpoint}` : ''}`
    return refuse(`namespace ${namespace} may not mount ${what}`, 'allowedBuckets')
  }
  if (auth.type === 'InstanceProfile' && !matchesAny(config.trust.instanceProfileNamespaces, namespace)) {
    const what = `auth.type is InstanceProfile, the default, which namespace ${namespace} may not use: choose Secret or ServiceAccount`
    return refuse(what, 'instanceProfileNamespaces')
  }
  if (directAccess && !config.trust.directAccess) {
    return refuse('directAccess is not allowed in this cluster, so no pod gets credentials: remove it', 'directAccess')
  }
  return undefined
}

function isAllowedEndpoint(endpoint: string, { aws, trust }: ClusterConfig): boolean {
  const origin = URL.parse(endpoint)?.origin
  const allowed = [aws.endpoints.s3, ...trust.allowedEndpoints]
  return isAwsEndpoint(endpoint) || allowed.some((url) => url && new URL(url).origin === origin)
}
