import { element, refusal } from './answer.ts'

/** A bucket of another organisation: S3 says neither who was denied nor what. Add it before the rules that deny. */
export function unnamedDenials() {
  return async (request, next) => {
    const answer = await next()
    const denied = request.service === 's3' && answer.status === 403 && element(answer, 'Code') === 'AccessDenied'
    return denied ? refusal(request, 403, 'AccessDenied', {}, 'Access Denied') : answer
  }
}
