// What the engine puts on a write. test/fs/same-requests.test.ts holds the two together.
import type { CreateMultipartUploadCommandInput, ObjectCannedACL, StorageClass } from '@aws-sdk/client-s3'
import { randomBytes } from 'node:crypto'
import { crc32 } from 'node:zlib'
import type { Encryption } from '../api/encryption.ts'
import type { WriteOptions } from '../protocol/messages.ts'

const ALGORITHMS = { 'SSE-S3': 'AES256', 'SSE-KMS': 'aws:kms', 'DSSE-KMS': 'aws:kms:dsse' } as const

export const BODY = Buffer.from('.')

export interface Write extends WriteOptions {
  encryption: Encryption | undefined
}

type Headers = Omit<CreateMultipartUploadCommandInput, 'Bucket' | 'Key'>

/** For PutObject. */
export function objectHeaders({ encryption, acl, storageClass }: Write): Headers {
  return {
    ServerSideEncryption: encryption && ALGORITHMS[encryption.type],
    SSEKMSKeyId: encryption?.kmsKey,
    BucketKeyEnabled: encryption?.bucketKey,
    ACL: acl as ObjectCannedACL | undefined,
    StorageClass: storageClass as StorageClass | undefined,
    Metadata: { 's3mount-write': randomBytes(12).toString('hex') },
  }
}

/** For CreateMultipartUpload. */
export function uploadHeaders(write: Write): Headers {
  return { ...objectHeaders(write), ChecksumAlgorithm: write.checksums === false ? undefined : 'CRC32' }
}

/** Of `BODY`. A bucket with Object Lock takes no data without one. */
export function checksumOf({ checksums }: Write): { ChecksumCRC32?: string } {
  const sum = Buffer.alloc(4)
  sum.writeUInt32BE(crc32(BODY))
  return checksums === false ? {} : { ChecksumCRC32: sum.toString('base64') }
}
