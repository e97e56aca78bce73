import { refusal } from './answer.ts'
import { dropHeaders } from './drop-headers.ts'

const WRITES = ['PutObject', 'CompleteMultipartUpload']

const hasCondition = ({ operation, headers }, operations) =>
  operations.includes(operation) && ('if-match' in headers || 'if-none-match' in headers)

/** A store that takes these writes whatever their conditions say. */
export function ignoredConditions(operations = WRITES) {
  return async (request, next) => {
    if (hasCondition(request, operations)) await dropHeaders(request, 'if-')
    return next()
  }
}

/** A store that has not implemented conditions on writes, and says so. */
export function refusedConditions() {
  return (request, next) => (hasCondition(request, WRITES) ? refusal(request, 501, 'NotImplemented') : next())
}
