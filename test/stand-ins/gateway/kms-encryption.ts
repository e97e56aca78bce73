import { principalOf } from '../kms/key-access.ts'
import { element, refusal } from './answer.ts'
import { dropHeaders } from './drop-headers.ts'

const TYPE = 'x-amz-server-side-encryption'
const KEY = `${TYPE}-aws-kms-key-id`
const BUCKET_KEY = `${TYPE}-bucket-key-enabled`

const DEFAULT_KEY = 'alias/aws/s3'

const BEGINS = ['PutObject', 'CopyObject', 'CreateMultipartUpload']
const READS = ['GetObject', 'HeadObject']

const sourceKey = ({ headers }) => decodeURIComponent(headers['x-amz-copy-source'] ?? '').replace(/^\/?[^/]*\//, '')

function kmsRefusal(request, { code, message }) {
  return code === 'AccessDeniedException'
    ? refusal(request, 403, 'AccessDenied', {}, message)
    : refusal(request, 400, `KMS.${code}`, {}, message)
}

/**
 * S3 calls KMS as its caller, and answers with the key's ARN, DSSE and Bucket Keys, which the store forgets.
 * This knows only objects that were written through it, and does not cache a Bucket Key as S3 does.
 */
export function kmsEncryption(access) {
  const objects = new Map()
  const uploads = new Map()

  /** The encryption headers of each thing that the request has to decrypt. */
  function decrypted(request) {
    const { operation, key, uploadId } = request
    const own = operation === 'GetObject' && objects.get(key)
    const upload = operation.startsWith('UploadPart') && uploads.get(uploadId)
    return [own, upload, objects.get(sourceKey(request))].filter((encryption) => encryption?.[KEY])
  }

  return async (request, next) => {
    const { service, operation, headers, key, uploadId } = request
    if (service !== 's3') return next()
    if (READS.includes(operation) && headers[TYPE]) return refusal(request, 400, 'InvalidArgument')
    const caller = { principal: principalOf(request), region: request.region, viaService: 's3' }

    for (const { [KEY]: keyName } of decrypted(request)) {
      const { error } = await access.decide({ ...caller, action: 'kms:Decrypt', keyName })
      if (error) return kmsRefusal(request, error)
    }
    let encryption = READS.includes(operation) ? objects.get(key) : uploads.get(uploadId)
    if (BEGINS.includes(operation) && headers[TYPE]?.startsWith('aws:kms')) {
      const keyName = headers[KEY] ?? DEFAULT_KEY
      const decision = await access.decide({ ...caller, action: 'kms:GenerateDataKey', keyName })
      if (decision.error) return kmsRefusal(request, decision.error)
      encryption = { [TYPE]: headers[TYPE], [KEY]: decision.key.Arn, [BUCKET_KEY]: headers[BUCKET_KEY] ?? 'false' }
      // The store has no DSSE and no default key. Such a write reaches it unencrypted.
      if (headers[TYPE] === 'aws:kms:dsse' || !headers[KEY]) await dropHeaders(request, TYPE)
    }

    const answer = await next()
    if (answer.status >= 300) return answer
    if (operation === 'CreateMultipartUpload') uploads.set(element(answer, 'UploadId'), encryption)
    if (['PutObject', 'CopyObject', 'CompleteMultipartUpload'].includes(operation)) objects.set(key, encryption)
    if (operation === 'DeleteObject') objects.delete(key)
    return { ...answer, headers: { ...answer.headers, ...encryption } }
  }
}
