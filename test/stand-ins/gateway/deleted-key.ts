import { refusal } from './answer.ts'

/** An access key that IAM no longer knows. */
export function deletedKey(keyId) {
  return (request, next) =>
    request.keyId === keyId
      ? refusal(request, 403, request.service === 's3' ? 'InvalidAccessKeyId' : 'InvalidClientTokenId')
      : next()
}
