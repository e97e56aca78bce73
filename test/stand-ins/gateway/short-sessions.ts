import { element, refusal } from './answer.ts'

/** Sessions that end after `seconds`, which may be changed meanwhile. STS itself gives no less than 15 minutes. */
export function shortSessions(seconds) {
  const ends = new Map()
  const hasExpired = (keyId) => ends.get(keyId) <= Date.now()

  async function behaviour(request, next) {
    if (hasExpired(request.keyId)) return refusal(request, request.service === 's3' ? 400 : 403, 'ExpiredToken')
    const answer = await next()
    if (request.service !== 'sts' || answer.status !== 200) return answer
    const end = new Date(Date.now() + behaviour.seconds * 1000)
    ends.set(element(answer, 'AccessKeyId'), end.getTime())
    const body = String(answer.body).replace(/(?<=<Expiration>)[^<]*/, end.toISOString())
    return { ...answer, headers: { ...answer.headers, 'content-length': Buffer.byteLength(body) }, body }
  }
  return Object.assign(behaviour, { seconds, hasExpired })
}
