import { refusal } from './answer.ts'

/** The only calls that carry encryption headers. The store's own policies would deny the rest of an upload too. */
const BEGINS = ['PutObject', 'CopyObject', 'CreateMultipartUpload']

/** A bucket policy that denies s3:PutObject unless the request names this KMS key. */
export function requiredEncryption(keyArn) {
  return (request, next) => {
    const { operation, headers } = request
    const complies =
      headers['x-amz-server-side-encryption'] === 'aws:kms' &&
      headers['x-amz-server-side-encryption-aws-kms-key-id'] === keyArn
    if (complies || !BEGINS.includes(operation)) return next()
    const message = 'User is not authorized to perform: s3:PutObject with an explicit deny in a resource-based policy'
    return refusal(request, 403, 'AccessDenied', {}, message)
  }
}
