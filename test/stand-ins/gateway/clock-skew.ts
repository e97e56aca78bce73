import { refusal } from './answer.ts'

const TOLERANCE_MS = 15 * 60_000

/** S3 with a clock that is this far ahead of its clients'. */
export function clockSkew(minutes) {
  return (request, next) => {
    const now = new Date(Date.now() + minutes * 60_000)
    const signedAt = request.headers['x-amz-date']?.replace(/^(.{4})(..)(..T..)(..)/, '$1-$2-$3:$4:')
    return request.service === 's3' && Math.abs(now - Date.parse(signedAt)) > TOLERANCE_MS
      ? refusal(request, 403, 'RequestTimeTooSkewed', { date: now.toUTCString() })
      : next()
  }
}
