import type { Problem } from '../api/problem.ts'
import { commonProblem, type SdkErrorSummary } from './sdk-error.ts'

const DISABLE_TAGS = 'aws eks update-pod-identity-association --disable-session-tags'

/** What STS was asked. */
export interface RoleRequest {
  roleArn: string
  action: string
  /** How messages name the caller. */
  principal: string
  /** For a denial of `action`. */
  remedy: string
  /** Whether it has a session policy. */
  narrowed: boolean
  /** Such a caller has EKS's session tags, unless its association turns them off. */
  fromPodIdentity: boolean
}

export function explainStsFailure(failure: SdkErrorSummary, request: RoleRequest, service: string): Problem {
  const { roleArn, principal, narrowed, fromPodIdentity } = request
  const common = commonProblem(failure, service, principal)
  if (common) return common
  // The SDK adds this to the codes that it has a class for.
  const code = failure.code.replace(/Exception$/, '')
  const fact = `${service} gave ${principal} no session of ${roleArn} (${code})`
  const refused = (advice: string): Problem => ({ reason: 'AssumeRoleDenied', message: `${fact}${advice}` })
  const shorten = 'Mount a shorter prefix, or remove directAccess.'
  switch (code) {
    case 'Throttling':
    case 'RequestLimitExceeded':
      return {
        reason: 'EndpointUnreachable',
        message: `${fact}: the account makes too many requests. It is tried again. If this lasts, ask AWS for a higher quota.`,
      }
    case 'IDPCommunicationError':
      return {
        reason: 'EndpointUnreachable',
        message: `${fact}: it cannot reach the cluster's OIDC issuer. It is tried again. If this lasts, check that the issuer's URL is public.`,
      }
    case 'InvalidIdentityToken':
      return refused(
        ". Check that the role's account has an IAM OIDC provider for this cluster's issuer, with the audience sts.amazonaws.com.",
      )
    case 'RegionDisabled':
      return refused(". Activate STS for this region in the role's account, or change the chart value aws.region.")
    case 'PackedPolicyTooLarge':
      return refused(
        fromPodIdentity
          ? `: the session policy has too little room beside EKS Pod Identity's session tags. Turn those off with "${DISABLE_TAGS}". If they are off, mount a shorter prefix.`
          : `: the session policy is too large. ${shorten}`,
      )
    case 'ValidationError':
    case 'MalformedPolicyDocument':
      return refused(
        narrowed
          ? `: it does not take the session policy, which has the prefix four times and may have 2,048 characters. ${shorten}`
          : ": a parameter is not valid. Check the role's ARN, and auth.assumeRole.externalId if it is set.",
      )
    default:
      return denial(failure, request)
  }
}

function denial(
  { code, action: denied }: SdkErrorSummary,
  { roleArn, action, principal, remedy }: RoleRequest,
): Problem {
  const advice =
    denied === 'sts:TagSession'
      ? `Its session has tags that pass to the next role, as EKS Pod Identity's do. Allow sts:TagSession in the role's trust policy and in the caller's own policy, or turn the tags off with "${DISABLE_TAGS}".`
      : remedy
  return {
    reason: 'AssumeRoleDenied',
    message: `${principal} is denied ${denied ?? action} on ${roleArn} (${code}). ${advice}`,
  }
}
