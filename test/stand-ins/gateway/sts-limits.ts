import { refusal } from './answer.ts'

const LONGEST_POLICY = 2048
// AWS does not publish the packed format. Users report these shares of the limit: 74% for Pod Identity's tags alone,
// and 157% for a policy of 1,690 characters.
const PERCENT_FOR_TAGS = 74
const PERCENT_PER_CHARACTER = 157 / 1690

/**
 * What STS refuses and the store does not: a session policy that is too long or has characters beyond Latin-1, and
 * transitive tags that the role's trust policy does not allow or that leave no room. `isTagged` takes an access key id.
 */
export function stsLimits({ isTagged = () => false, trustsTags = true } = {}) {
  return (request, next) => {
    if (request.service !== 'sts') return next()
    const policy = new URLSearchParams(request.body.toString()).get('Policy') ?? ''
    const invalid = (constraint) =>
      refusal(request, 400, 'ValidationError', {}, `Value at 'policy' failed to satisfy constraint: ${constraint}`)
    if (policy.length > LONGEST_POLICY) return invalid(`Member must have length less than or equal to 2048`)
    if (/[^\t\n\r\u0020-\u00FF]/.test(policy)) return invalid('Member must satisfy regular expression pattern')

    const tagged = isTagged(request.keyId)
    if (tagged && !trustsTags) {
      const caller = `${request.session.role.replace(':iam:', ':sts:').replace(':role/', ':assumed-role/')}/${request.session.name}`
      const message = `User: ${caller} is not authorized to perform: sts:TagSession on resource: ${request.assumes.role}`
      return refusal(request, 403, 'AccessDenied', {}, message)
    }
    const percent = Math.ceil((tagged ? PERCENT_FOR_TAGS : 0) + policy.length * PERCENT_PER_CHARACTER)
    return percent > 100
      ? refusal(request, 400, 'PackedPolicyTooLarge', {}, `Packed policy consumes ${percent}% of allotted space`)
      : next()
  }
}
