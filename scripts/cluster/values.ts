import { readFileSync } from 'node:fs'
import type { StoreEnv } from '../store/server.ts'

/** The chart's values in the test cluster. */
export function chartValues(image: { repository: string; tag: string }, store: StoreEnv): object {
  return {
    image: { ...image, pullPolicy: 'Never' },
    mounter: { image: { tag: image.tag } },
    aws: {
      region: store.AWS_REGION,
      endpoints: { s3: store.S3_ENDPOINT },
      extraCAs: readFileSync(store.AWS_CA_BUNDLE, 'utf8'),
    },
    trust: { allowedEndpoints: [store.S3_ENDPOINT] },
  }
}
