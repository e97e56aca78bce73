import { refusal } from './answer.ts'

/** Answers every request with this error or redirect. */
export function fixedAnswer(status, code, headers) {
  return (request) => refusal(request, status, code, headers)
}
