import { ListObjectsV2Command } from '@aws-sdk/client-s3'
import { ProblemError } from '../api/problem.ts'
import { describeFailure, explainFailure } from './failures.ts'
import { createS3Client, type S3Access } from './s3-client.ts'

const DEADLINE_MS = 15_000

export interface BucketCheck extends S3Access {
  /** How messages name the identity. */
  principal: string
  /** Whether `location.region` is only a first guess. */
  discoverRegion: boolean
}

/** Lists under the prefix, since HeadBucket fails where a policy allows no more. Returns the bucket's region. */
export async function checkBucket(check: BucketCheck, signal: AbortSignal): Promise<string> {
  const { bucket, prefix, region } = check.location
  const client = createS3Client(check)
  try {
    await client.send(new ListObjectsV2Command({ Bucket: bucket, Prefix: prefix, MaxKeys: 1 }), {
      abortSignal: AbortSignal.any([signal, AbortSignal.timeout(DEADLINE_MS)]),
    })
    return region
  } catch (error) {
    const failure = describeFailure(error)
    if (check.discoverRegion && failure.region && failure.region !== region) {
      const location = { ...check.location, region: failure.region }
      return await checkBucket({ ...check, location, discoverRegion: false }, signal)
    }
    const { reason, message } = explainFailure(failure, check)
    throw new ProblemError(reason, message)
  } finally {
    client.destroy()
  }
}
