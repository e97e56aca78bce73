import { refusal } from './answer.ts'

/** A store, or a policy, that refuses requests with a header whose name starts like this. */
export function refusedHeader(start, status, code) {
  return (request, next) =>
    Object.keys(request.headers).some((name) => name.startsWith(start)) ? refusal(request, status, code) : next()
}
