import { isIP } from 'node:net'
import type { Problem } from '../api/problem.ts'
import type { Location } from '../protocol/messages.ts'
import { parseArn } from './arn.ts'
import { isAwsEndpoint } from './endpoints.ts'
import { storeOf } from './s3-problems.ts'
import type { SdkErrorSummary } from './sdk-error.ts'

/** Names `spec.pathStyle`, if a listing that failed passes with the bucket in the other part of the URL. */
export async function findWrongPathStyle(
  location: Location,
  { code, status }: SdkErrorSummary,
  lists: (location: Location) => Promise<boolean>,
): Promise<Problem | undefined> {
  const { endpoint, bucket, pathStyle } = location
  if (endpoint === undefined || isAwsEndpoint(endpoint) || parseArn(bucket)) return undefined
  // An address has no subdomains, so the bucket is in the path either way.
  if (isIP(new URL(endpoint).hostname.replaceAll(/[[\]]/g, ''))) return undefined
  // With the bucket in the path, these show an outage, or a store that has understood the request.
  const understood =
    status === undefined || status >= 500 || /^(AccessDenied|NoSuchBucket|InvalidAccessKeyId)/.test(code)
  if ((pathStyle && understood) || !(await lists({ ...location, pathStyle: !pathStyle }))) return undefined
  const [wrong, right] = pathStyle ? ['path', 'host'] : ['host', 'path']
  return {
    reason: 'CheckFailed',
    message: `${storeOf(location)} lists bucket ${bucket} when the URL names it in the ${right}, and not in the ${wrong} (${code}). Set spec.pathStyle: ${!pathStyle}.`,
  }
}
