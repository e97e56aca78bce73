import {
  AbortMultipartUploadCommand,
  CreateMultipartUploadCommand,
  UploadPartCommand,
  type S3Client,
} from '@aws-sdk/client-s3'
import { randomBytes } from 'node:crypto'
import type { Location } from '../protocol/messages.ts'
import { addressed } from './s3-client.ts'
import { summariseSdkError, type SdkErrorSummary } from './sdk-error.ts'
import { BODY, checksumOf, uploadHeaders, type Write } from './write-request.ts'

export interface WriteProbe {
  failed?: { step: 'begin' | 'part' | 'abort'; failure: SdkErrorSummary }
  /** Whether the store said that it encrypts as it was asked. Some ignore the headers. */
  confirmed?: boolean
  /** The key, as the store named it. */
  key?: string | undefined
}

/** A key under the prefix that no object has. */
export function probeKey({ prefix }: Location): string {
  return `${prefix}.s3mount-check-${randomBytes(6).toString('hex')}`
}

/**
 * S3 has no dry run. An upload that is begun, given a part and aborted needs what a real write needs, both KMS actions
 * included, but makes no object, version or notification.
 */
export async function probeWrite(
  client: S3Client,
  location: Location,
  write: Write,
  abortSignal: AbortSignal,
): Promise<WriteProbe> {
  const target = { ...addressed(location), Key: probeKey(location) }
  const headers = uploadHeaders(write)
  const probe: WriteProbe = {}
  const failed =
    (step: 'begin' | 'part' | 'abort') =>
    (error: unknown): undefined => {
      const failure = summariseSdkError(error)
      // An abort whose answer was lost, and which was sent again.
      if (step !== 'abort' || failure.code !== 'NoSuchUpload') probe.failed ??= { step, failure }
    }

  // Neither this request nor the abort takes the signal: an upload whose id we never hear would stay for good.
  const begun = await client.send(new CreateMultipartUploadCommand({ ...target, ...headers })).catch(failed('begin'))
  if (!begun) return probe
  const upload = { ...target, UploadId: begun.UploadId }
  const part = await client
    .send(new UploadPartCommand({ ...upload, ...checksumOf(write), PartNumber: 1, Body: BODY }), { abortSignal })
    .catch(failed('part'))
  await client.send(new AbortMultipartUploadCommand(upload)).catch(failed('abort'))
  const confirmed =
    part !== undefined && (part.ServerSideEncryption ?? begun.ServerSideEncryption) === headers.ServerSideEncryption
  return { ...probe, confirmed, key: part?.SSEKMSKeyId ?? begun.SSEKMSKeyId }
}
