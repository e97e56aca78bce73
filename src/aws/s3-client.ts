import { S3Client } from '@aws-sdk/client-s3'
import { Agent } from 'node:https'
import { rootCertificates } from 'node:tls'
import type { Location } from '../plan/location.ts'
import type { Keys } from '../plan/messages.ts'

const CONNECT_TIMEOUT_MS = 5000

export interface S3Access {
  location: Location
  /** Absent for an anonymous mount. */
  keys: Keys | undefined
  caBundle: string
}

/** A client that acts as the given keys or as nobody, and takes nothing from the process's environment. */
export function createS3Client({ location, keys, caBundle }: S3Access): S3Client {
  return new S3Client({
    region: location.region,
    endpoint: location.endpoint,
    forcePathStyle: location.pathStyle,
    ignoreConfiguredEndpointUrls: true,
    // The SDK marks up the object that it is given.
    credentials: keys ? { ...keys } : { accessKeyId: '', secretAccessKey: '' },
    ...(keys ? {} : { signer: { sign: (request) => Promise.resolve(request) } }),
    maxAttempts: 2,
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: {
      connectionTimeout: CONNECT_TIMEOUT_MS,
      httpsAgent: new Agent({ keepAlive: true, ca: caBundle ? [...rootCertificates, caBundle] : undefined }),
    },
  })
}
