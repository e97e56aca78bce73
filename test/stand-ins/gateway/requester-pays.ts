import { refusal } from './answer.ts'

/** A Requester Pays bucket of another account: every request must be signed, and agree to pay. */
export function requesterPays() {
  return (request, next) => {
    const agrees = request.keyId && request.headers['x-amz-request-payer'] === 'requester'
    return request.service !== 's3' || agrees ? next() : refusal(request, 403, 'AccessDenied')
  }
}
