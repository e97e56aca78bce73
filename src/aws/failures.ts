import type { Problem } from '../api/problem.ts'
import { formatSource } from '../api/source.ts'
import type { Location } from '../plan/location.ts'

/** What we take from an SDK error. The server's own text is left out: it can echo keys and tokens. */
export interface Failure {
  code: string
  status: number | undefined
  /** The bucket's region, where the answer names it. */
  region: string | undefined
}

interface SdkError {
  name?: string
  code?: string
  Region?: string
  $metadata?: { httpStatusCode?: number }
  $response?: { headers?: Record<string, string> }
}

const WORD = /^[\w.-]{1,64}$/
const BAD_KEYS = /^(InvalidAccessKeyId|SignatureDoesNotMatch|InvalidToken|ExpiredToken|TokenRefreshRequired)$/
const BAD_CERTIFICATE = /CERT|UNABLE_TO_VERIFY|SELF_SIGNED/

export function describeFailure(error: unknown): Failure {
  const { name, code, Region, $metadata, $response } = error as SdkError
  const word = (text: string | undefined): string | undefined => (text && WORD.test(text) ? text : undefined)
  return {
    code: word(code) ?? word(name) ?? 'Unknown',
    status: $metadata?.httpStatusCode,
    region: word($response?.headers?.['x-amz-bucket-region'] ?? Region),
  }
}

export function explainFailure(
  { code, status, region }: Failure,
  { location, principal }: { location: Location; principal: string },
): Problem {
  const { bucket } = location
  const store = location.endpoint ?? `Amazon S3 in ${location.region}`
  if (BAD_CERTIFICATE.test(code)) {
    return {
      reason: 'UntrustedCertificate',
      message: `the certificate of ${store} is not trusted (${code}). Check the host name, and name its authority in spec.caSecretRef or in the chart value aws.extraCAs.`,
    }
  }
  if (status === undefined || status >= 500) {
    const cause = status ? `${status} ${code}` : /Abort|Timeout/.test(code) ? 'no answer in time' : code
    return {
      reason: 'EndpointUnreachable',
      message: `cannot reach ${store} (${cause}). Check the endpoint, the store and the network.`,
    }
  }
  if (code === 'NoSuchBucket') {
    return {
      reason: 'BucketNotFound',
      message: `bucket ${bucket} does not exist at ${store}. Create it, or correct spec.source.`,
    }
  }
  if (region && region !== location.region) {
    return {
      reason: 'WrongRegion',
      message: `bucket ${bucket} is in ${region}, not ${location.region}. Set spec.region to ${region}, or remove it.`,
    }
  }
  if (BAD_KEYS.test(code)) {
    return {
      reason: 'InvalidCredentials',
      message: `${store} does not accept ${principal} (${code}). Store current keys.`,
    }
  }
  if (status === 401 || status === 403) {
    return {
      reason: 'AccessDenied',
      message: `${principal} cannot list ${formatSource(location)}. Allow s3:ListBucket on the bucket, for this prefix at least.`,
    }
  }
  return {
    reason: 'CheckFailed',
    message: `${store} answered ${status} ${code} to a listing of ${formatSource(location)}. Check that the endpoint serves the S3 API.`,
  }
}
