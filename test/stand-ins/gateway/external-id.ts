import { refusal } from './answer.ts'

/** A role whose trust policy has a condition on `sts:ExternalId`. */
export function externalId(roleArn, id) {
  return (request, next) =>
    request.assumes?.role === roleArn && request.assumes.externalId !== id
      ? refusal(request, 403, 'AccessDenied')
      : next()
}
