import {
  AbortMultipartUploadCommand,
  CreateMultipartUploadCommand,
  UploadPartCommand,
  type CreateMultipartUploadCommandInput,
  type S3Client,
} from '@aws-sdk/client-s3'
import { randomBytes } from 'node:crypto'
import type { Encryption } from '../api/encryption.ts'
import type { Location } from '../plan/location.ts'
import { describeFailure, type Failure } from './failure.ts'
import { addressed } from './s3-client.ts'

const ALGORITHMS = { 'SSE-S3': 'AES256', 'SSE-KMS': 'aws:kms', 'DSSE-KMS': 'aws:kms:dsse' } as const

export interface Probe {
  failed?: { step: 'begin' | 'part' | 'abort'; failure: Failure }
  /** Whether the store said that it encrypts as it was asked. Some ignore the headers. */
  confirmed?: boolean
  /** The key, as the store named it. */
  key?: string | undefined
}

/** A key under the prefix that no object has. */
export function probeKey({ prefix }: Location): string {
  return `${prefix}.s3mount-check-${randomBytes(6).toString('hex')}`
}

export function encryptionHeaders(
  encryption: Encryption | undefined,
): Pick<CreateMultipartUploadCommandInput, 'ServerSideEncryption' | 'SSEKMSKeyId' | 'BucketKeyEnabled'> {
  return {
    ServerSideEncryption: encryption && ALGORITHMS[encryption.type],
    SSEKMSKeyId: encryption?.kmsKey,
    BucketKeyEnabled: encryption?.bucketKey,
  }
}

/**
 * S3 has no dry run. An upload that is begun, given a part and aborted needs what a real write needs, both KMS actions
 * included, but makes no object, version or notification.
 */
export async function probeWrite(
  client: S3Client,
  location: Location,
  encryption: Encryption | undefined,
  abortSignal: AbortSignal,
): Promise<Probe> {
  const target = { ...addressed(location), Key: probeKey(location) }
  const headers = encryptionHeaders(encryption)
  const probe: Probe = {}
  const failed =
    (step: 'begin' | 'part' | 'abort') =>
    (error: unknown): undefined => {
      probe.failed ??= { step, failure: describeFailure(error) }
    }

  // Neither this request nor the abort takes the signal: an upload whose id we never hear would stay for good.
  const begun = await client.send(new CreateMultipartUploadCommand({ ...target, ...headers })).catch(failed('begin'))
  if (!begun) return probe
  const upload = { ...target, UploadId: begun.UploadId }
  const part = await client
    .send(new UploadPartCommand({ ...upload, PartNumber: 1, Body: Buffer.from('.') }), { abortSignal })
    .catch(failed('part'))
  await client.send(new AbortMultipartUploadCommand(upload)).catch(failed('abort'))
  const confirmed =
    part !== undefined && (part.ServerSideEncryption ?? begun.ServerSideEncryption) === headers.ServerSideEncryption
  return { ...probe, confirmed, key: part?.SSEKMSKeyId ?? begun.SSEKMSKeyId }
}
