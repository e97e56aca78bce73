import { parseArn } from '../api/arn.ts'
import type { Problem } from '../api/problem.ts'
import type { Settings } from '../api/s3mount.ts'
import { parseSource, type Source } from '../api/source.ts'

/** Where a mount's objects are, and how to address them. */
export interface Location extends Source {
  region: string
  endpoint: string | undefined
  pathStyle: boolean
  requesterPays: boolean | undefined
  expectedBucketOwner: string | undefined
}

export function locationOf(settings: Settings, region: string): Location {
  const { endpoint, requesterPays, expectedBucketOwner } = settings
  const source = parseSource(settings.source)
  const inHost = endpoint === undefined || isAwsEndpoint(endpoint) || parseArn(source.bucket) !== undefined
  return { ...source, region, endpoint, pathStyle: settings.pathStyle ?? !inHost, requesterPays, expectedBucketOwner }
}

/** The region that the settings state, if they do. */
export function statedRegion({ source, region }: Pick<Settings, 'source' | 'region'>): string | undefined {
  return parseArn(parseSource(source).bucket)?.region ?? region
}

/**
 * Not a rule of the CRD: the API server has taken such sources before, and a mount that has one must stay editable.
 * The SDKs go by the name alone, so the endpoint makes no difference.
 */
export function unsupportedSource({ source }: Pick<Settings, 'source'>): Problem | undefined {
  const { bucket } = parseSource(source)
  if (!/--xa?-s3$/.test(bucket)) return undefined
  return {
    reason: 'NotAllowed',
    message: `${bucket} is a directory bucket (S3 Express One Zone) or an access point of one. Those list their keys in no order, so a mount would miss files. Name a general purpose bucket in spec.source.`,
  }
}

/** S3 takes an access point's alias in place of a bucket's name, but IAM does not. */
export function isAccessPointAlias({ bucket, endpoint }: { bucket: string; endpoint?: string | undefined }): boolean {
  return bucket.endsWith('-s3alias') && !parseArn(bucket) && (endpoint === undefined || isAwsEndpoint(endpoint))
}

// Not all of amazonaws.com: anyone can run a server there, behind a load balancer or an API gateway.
const AWS_S3_HOST =
  /^(s3(-fips|-accelerate|-accesspoint(-fips)?)?(\.dualstack)?(\.(?<region>([a-z]{2}|eusc)(-[a-z]+)+-\d))?|(bucket|accesspoint)\.vpce-[a-z0-9-]+\.s3\.[a-z0-9-]+\.vpce)\.amazonaws\.(com(\.cn)?|eu)$/

export function isAwsEndpoint(endpoint: string): boolean {
  const url = URL.parse(endpoint)
  return url?.protocol === 'https:' && AWS_S3_HOST.test(url.host)
}

/** The one region that a public endpoint of S3 serves, if its name says so. */
export function endpointRegion(endpoint: string | undefined): string | undefined {
  return AWS_S3_HOST.exec(URL.parse(endpoint ?? '')?.host ?? '')?.groups?.region
}
