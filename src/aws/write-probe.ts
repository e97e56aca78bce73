import {
  AbortMultipartUploadCommand,
  CreateMultipartUploadCommand,
  UploadPartCommand,
  type S3Client,
} from '@aws-sdk/client-s3'
import { randomBytes } from 'node:crypto'
import type { Problem } from '../api/problem.ts'
import type { Location } from '../plan/location.ts'
import { describeFailure } from './failure.ts'
import { addressed } from './s3-client.ts'
import { explainS3Failure, type Asker, type S3Action } from './s3-problems.ts'

/** A key under the prefix that no object has. */
export function probeKey({ prefix }: Location): string {
  return `${prefix}.s3mount-check-${randomBytes(6).toString('hex')}`
}

/**
 * S3 has no dry run. An upload that is begun, given a part and aborted needs what a real write needs, but makes no
 * object, version or notification.
 */
export async function probeWrite(
  client: S3Client,
  asker: Asker,
  abortSignal: AbortSignal,
): Promise<Problem | undefined> {
  const target = { ...addressed(asker.location), Key: probeKey(asker.location) }
  const explain = (action: S3Action) => (error: unknown) => explainS3Failure(describeFailure(error), action, asker)
  let UploadId: string | undefined
  try {
    abortSignal.throwIfAborted()
    // Neither this request nor the abort takes the signal: an upload whose id we never hear would stay for good.
    UploadId = (await client.send(new CreateMultipartUploadCommand(target))).UploadId
  } catch (error) {
    return explain('s3:PutObject')(error)
  }
  const sent = await client
    .send(new UploadPartCommand({ ...target, UploadId, PartNumber: 1, Body: Buffer.from('.') }), { abortSignal })
    .then(() => undefined, explain('s3:PutObject'))
  const aborted = await client
    .send(new AbortMultipartUploadCommand({ ...target, UploadId }))
    .then(() => undefined, explain('s3:AbortMultipartUpload'))
  return sent ?? aborted
}
