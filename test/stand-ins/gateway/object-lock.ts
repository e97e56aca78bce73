import { refusal } from './answer.ts'

const isChecksum = (name) => name === 'content-md5' || name.startsWith('x-amz-checksum-')

/** A bucket with a default retention, which takes no data without a checksum. Nothing is really retained. */
export function objectLock() {
  return (request, next) =>
    ['PutObject', 'UploadPart'].includes(request.operation) && !Object.keys(request.headers).some(isChecksum)
      ? refusal(request, 400, 'InvalidRequest')
      : next()
}
