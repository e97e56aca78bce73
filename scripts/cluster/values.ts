import { readFileSync } from 'node:fs'
import type { StoreEnv } from '../store/env.ts'

/** Takes the place of AWS's link-local addresses, which nothing in a test may reach. */
const CLOSED_PORT = 'http://127.0.0.1:1'

/** The chart's values in the test cluster. */
export function chartValues(image: { repository: string; tag: string }, store: StoreEnv): object {
  return {
    // With the default, the disk cache would stay empty on a machine whose disk is four fifths full.
    engine: { diskFloorPercent: 0 },
    image: { ...image, pullPolicy: 'Never' },
    aws: {
      endpoints: {
        s3: store.S3_ENDPOINT,
        sts: store.S3_ENDPOINT,
        kms: store.KMS_ENDPOINT,
        instanceMetadata: CLOSED_PORT,
        podIdentity: `${CLOSED_PORT}/v1/credentials`,
      },
      extraCAs: readFileSync(store.AWS_CA_BUNDLE, 'utf8'),
    },
    trust: { allowedEndpoints: [store.S3_ENDPOINT, store.MINIO_ENDPOINT] },
  }
}
