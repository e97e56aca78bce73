import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3'
import type { Location } from '../plan/location.ts'
import type { Keys } from '../plan/messages.ts'

/** A client that acts as the given keys or, with none, as nobody. It never looks for keys or follows a redirect. */
export function createS3Client(location: Location, keys: Keys | undefined, settings: S3ClientConfig): S3Client {
  return new S3Client({
    ...settings,
    region: location.region,
    endpoint: location.endpoint,
    forcePathStyle: location.pathStyle,
    followRegionRedirects: false,
    // A copy, since the SDK marks up the object that it is given.
    credentials: keys ? { ...keys } : { accessKeyId: '', secretAccessKey: '' },
    ...(keys ? {} : { signer: { sign: (request) => Promise.resolve(request) } }),
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
  })
}

/** The parameters that every request carries. */
export function addressed({ bucket, requesterPays, expectedBucketOwner }: Location): {
  Bucket: string
  RequestPayer: 'requester' | undefined
  ExpectedBucketOwner: string | undefined
} {
  return {
    Bucket: bucket,
    RequestPayer: requesterPays ? 'requester' : undefined,
    ExpectedBucketOwner: expectedBucketOwner,
  }
}
