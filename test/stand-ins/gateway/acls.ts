import { refusal } from './answer.ts'

const BEGINS = ['PutObject', 'CopyObject', 'CreateMultipartUpload']
const OWNER_ACL = 'bucket-owner-full-control'

/** Another account's bucket policy that demands this ACL. Across organisations, a denial names no action. */
export function requiredAcl(acl = OWNER_ACL) {
  return (request, next) =>
    BEGINS.includes(request.operation) && request.headers['x-amz-acl'] !== acl
      ? refusal(request, 403, 'AccessDenied', {}, 'Access Denied')
      : next()
}

/** Object Ownership set to "bucket owner enforced", which takes no ACL but the one that changes nothing. */
export function disabledAcls() {
  return (request, next) =>
    (request.headers['x-amz-acl'] ?? OWNER_ACL) === OWNER_ACL
      ? next()
      : refusal(request, 400, 'AccessControlListNotSupported')
}
