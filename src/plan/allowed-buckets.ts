import type { ClusterConfig } from '../api/cluster-config.ts'
import { isAwsEndpoint } from '../aws/endpoints.ts'
import type { AllowedBuckets, Location } from '../protocol/messages.ts'
import { matchesAny } from './glob.ts'

// Anyone can make an access point to any bucket of theirs, and choose how its alias begins.
const ALIAS_ENDINGS = ['-s3alias', '--ol-s3', '--op-s3', '--xa-s3', '.mrap']

/** Undefined if any bucket will do. `usual` is the endpoint of the entries that name none; without it, that is AWS. */
export function allowedBucketsOf(
  namespace: string,
  { allowedBuckets }: ClusterConfig['trust'],
  usual: string | undefined,
): AllowedBuckets[] | undefined {
  return allowedBuckets
    ?.filter(({ namespaces }) => matchesAny(namespaces, namespace))
    .map(({ endpoint = usual, buckets }) => ({ store: storeAt(endpoint), buckets }))
}

export function isAllowedBucket(
  { endpoint, bucket }: Pick<Location, 'endpoint' | 'bucket'>,
  allowed: readonly AllowedBuckets[] | undefined,
): boolean {
  if (!allowed) return true
  const patterns = allowed.flatMap(({ store, buckets }) => (store === storeAt(endpoint) ? buckets : []))
  // There, NAME-ACCOUNT in a bucket's place makes the host name of an access point.
  if (kindOf(bucket) === 'bucket' && servesAccessPoints(endpoint)) return patterns.includes('*')
  return matchesAny(
    patterns.filter((pattern) => pattern === '*' || kindOf(pattern) === kindOf(bucket)),
    bucket,
  )
}

export function isAccessPoint(bucket: string): boolean {
  return kindOf(bucket) !== 'bucket'
}

function servesAccessPoints(endpoint: string | undefined): boolean {
  return endpoint !== undefined && isAwsEndpoint(endpoint) && /^(s3-)?accesspoint/.test(new URL(endpoint).host)
}

function kindOf(name: string): 'arn' | 'alias' | 'bucket' {
  if (name.startsWith('arn:')) return 'arn'
  return ALIAS_ENDINGS.some((ending) => name.endsWith(ending)) ? 'alias' : 'bucket'
}

/** A path counts, and as it is written: a store would take its first part for the bucket. */
function storeAt(endpoint: string | undefined): string {
  if (endpoint === undefined) return 'AWS'
  const path = endpoint.replace(/^https?:\/\/[^/\\?#]*/, '').replace(/\/$/, '')
  return path === '' && isAwsEndpoint(endpoint) ? 'AWS' : `${URL.parse(endpoint)?.origin}${path}`
}
