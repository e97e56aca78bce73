import type { Problem } from '../api/problem.ts'
import type { Location } from '../protocol/messages.ts'
import { parseArn } from './arn.ts'
import { endpointRegion, isAccessPointAlias } from './endpoints.ts'
import { resourcesOf } from './iam-policy.ts'
import { commonProblem, isDenial, type SdkErrorSummary } from './sdk-error.ts'

export type S3Action = 's3:ListBucket' | 's3:GetObject' | 's3:PutObject' | 's3:AbortMultipartUpload'

export interface CheckTarget {
  location: Location
  /** How messages name the identity. */
  principal: string
}

export function storeOf({ endpoint, region }: Location): string {
  return endpoint ?? `Amazon S3 in ${region}`
}

export function explainS3Failure(
  failure: SdkErrorSummary,
  action: S3Action,
  { location, principal }: CheckTarget,
): Problem {
  const { code, status, region } = failure
  const { bucket } = location
  const store = storeOf(location)
  const served = endpointRegion(location.endpoint)
  if (region && served && region !== served) {
    return {
      reason: 'WrongRegion',
      message: `bucket ${bucket} is in ${region}, and ${store} serves only ${served}. Set spec.endpoint to ${store.replace(served, region)}, and spec.region to ${region}.`,
    }
  }
  if (region && region !== location.region) {
    return {
      reason: 'WrongRegion',
      message: `bucket ${bucket} is in ${region}, not ${location.region}. Set spec.region to ${region}, or remove it.`,
    }
  }
  if (code === 'IllegalLocationConstraintException') {
    return {
      reason: 'WrongRegion',
      message: `bucket ${bucket} is not in ${location.region}. Set spec.region to its region.`,
    }
  }
  const common = commonProblem(failure, store, principal)
  if (common) return common
  if (code === 'NoSuchBucket' || code === 'NoSuchAccessPoint') {
    return {
      reason: 'BucketNotFound',
      message: `bucket ${bucket} does not exist at ${store}. Create it, or correct spec.source.`,
    }
  }
  if (isDenial(failure)) return denial(action, failure.user ? `${principal} (${failure.user})` : principal, location)
  const hint = status !== undefined && status < 400 ? 'Redirects are not followed: name' : 'Name'
  // A write comes after a listing, which has shown that the address is right.
  const remedy =
    action === 's3:PutObject' || action === 's3:AbortMultipartUpload'
      ? "See the store's log, and whether it supports multipart uploads, or set readOnly: true."
      : `${hint} the store's own S3 endpoint, and check spec.pathStyle.`
  return {
    reason: 'CheckFailed',
    message: `${store} answered ${status} ${code} to ${action} on ${resourceOf(action, location)}. ${remedy}`,
  }
}

function denial(action: S3Action, principal: string, location: Location): Problem {
  const isAccessPoint = parseArn(location.bucket) !== undefined || isAccessPointAlias(location)
  const both = isAccessPoint ? ' (the bucket behind the access point must allow it too)' : ''
  const fact = `${principal} is denied ${action} on ${resourceOf(action, location)}${both}`
  switch (action) {
    case 's3:ListBucket': {
      const remedies = [
        `${fact}. Allow it${location.prefix ? `, for the prefix ${location.prefix} at least` : ''}.`,
        !location.requesterPays && 'If the bucket is Requester Pays, set spec.requesterPays: true.',
        location.expectedBucketOwner && 'S3 says the same if spec.expectedBucketOwner is not the owner.',
      ]
      return { reason: 'AccessDenied', message: remedies.filter(Boolean).join(' ') }
    }
    case 's3:GetObject':
      return { reason: 'AccessDenied', message: `${fact}. Allow it.` }
    case 's3:PutObject':
      return {
        reason: 'WriteDenied',
        message: `${fact}, so writes fail. Allow it, or set readOnly: true. If the bucket's policy demands a certain encryption, name that in spec.encryption.`,
      }
    case 's3:AbortMultipartUpload':
      return {
        reason: 'WriteDenied',
        message: `${fact}, so failed uploads and this check's own stay in the bucket, and are billed. Allow it, or set readOnly: true.`,
      }
  }
}

/** As an IAM policy names it. */
function resourceOf(action: S3Action, location: Location): string {
  const listing = action === 's3:ListBucket'
  if (isAccessPointAlias(location))
    return `ARN${listing ? '' : `/object/${location.prefix}*`}, where ARN is that of the access point ${location.bucket}`
  const { bucket, objects } = resourcesOf(location)
  return listing ? bucket : `${objects}${location.prefix}*`
}
