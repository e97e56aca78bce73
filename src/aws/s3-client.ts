import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3'
import type { Location, Credentials } from '../protocol/messages.ts'

/** A client that acts as the given credentials or, with none, as nobody. It never looks for credentials or follows a redirect. */
export function createS3Client(
  location: Location,
  credentials: Credentials | undefined,
  settings: S3ClientConfig,
): S3Client {
  const client = new S3Client({
    ...settings,
    region: location.region,
    endpoint: location.endpoint,
    forcePathStyle: location.pathStyle,
    followRegionRedirects: false,
    // A copy, since the SDK marks up the object that it is given.
    credentials: credentials ? { ...credentials } : { accessKeyId: '', secretAccessKey: '' },
    ...(credentials ? {} : { signer: { sign: (request) => Promise.resolve(request) } }),
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
  })
  // As engines do, and a bucket's policy can tell. The signer takes the payload's digest from this header.
  client.middlewareStack.add(
    (next, { commandName }) =>
      (args) => {
        if (commandName === 'PutObjectCommand' || commandName === 'UploadPartCommand')
          headersOf(args)['x-amz-content-sha256'] = 'UNSIGNED-PAYLOAD'
        return next(args)
      },
    { step: 'build' },
  )
  // As engines do too. It comes after the signature, since some stores' front ends rewrite it.
  client.middlewareStack.add(
    (next) => (args) => {
      headersOf(args)['accept-encoding'] = 'identity'
      return next(args)
    },
    { step: 'deserialize' },
  )
  return client
}

function headersOf({ request }: { request: unknown }): Record<string, string> {
  return (request as { headers: Record<string, string> }).headers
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
