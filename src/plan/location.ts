import type { Problem } from '../api/problem.ts'
import type { Settings } from '../api/s3mount.ts'
import { parseSource } from '../api/source.ts'
import { parseArn } from '../aws/arn.ts'
import { isAwsEndpoint } from '../aws/endpoints.ts'
import type { Location } from '../protocol/messages.ts'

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
