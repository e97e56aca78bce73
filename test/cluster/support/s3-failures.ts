// Behaviours for the gateway: the ways in which S3 lets its clients down.
import { setTimeout as sleep } from 'node:timers/promises'
import { fixedAnswer } from '../../stand-ins/gateway/fixed-answer.ts'

export const down = () => fixedAnswer(503, 'ServiceUnavailable')

export const slow = (milliseconds) => (_, next) => sleep(milliseconds).then(next)

function everyOther(behaviour) {
  let requests = 0
  return (request, next) => (requests++ % 2 === 0 ? behaviour(request, next) : next())
}

export const throttling = () => everyOther(fixedAnswer(503, 'SlowDown'))

/** Carries a request out and then reports a failure, so that the client repeats what is already done. */
export function losingAnswers() {
  const failure = fixedAnswer(500, 'InternalError')
  return everyOther((request, next) => next().then(() => failure(request)))
}
