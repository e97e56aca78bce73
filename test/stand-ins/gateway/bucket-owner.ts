import { refusal } from './answer.ts'

/** Refuses a request that expects another owner, of the bucket or of a copy's source. */
export function bucketOwner(account) {
  return (request, next) => {
    const expected = ['x-amz-expected-bucket-owner', 'x-amz-source-expected-bucket-owner']
    const matches = expected.every((header) => (request.headers[header] ?? account) === account)
    return matches ? next() : refusal(request, 403, 'AccessDenied')
  }
}
