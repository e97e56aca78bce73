import { randomBytes } from 'node:crypto'
import { parseArgs } from 'node:util'
import { isKeyArn } from '../../src/api/encryption.ts'
import { locationOf } from '../../src/plan/location.ts'
import type { Location } from '../../src/protocol/messages.ts'

export const USAGE = `Usage: npm run test:aws -- --bucket NAME [OPTIONS]

Runs the file system's and the checks' tests in a bucket of yours, under a new prefix that it then removes.
Credentials come from the AWS SDK's usual chain, and a private CA from AWS_CA_BUNDLE.
  --bucket NAME     a bucket that exists
  --region REGION   the bucket's (default: AWS_REGION, or AWS_DEFAULT_REGION)
  --kms-key ARN     also test SSE-KMS with this key
  --endpoint URL    another store than Amazon S3
  --path-style      put the bucket in the path; --no-path-style puts it in the host (default: as a mount does)
  --store NAME      minio or seaweedfs: allow for what that store is known to lack (default: aws)
  --remove PREFIX   run no test, and remove what a killed run has left`

const STORES = ['aws', 'minio', 'seaweedfs']
const RUN_PREFIX = /^s3mount-test-[0-9a-f]{16}\/$/

export interface Options {
  /** Its prefix is the run's. */
  location: Location
  kmsKey: string | undefined
  store: string
  onlyRemove: boolean
}

export function parseOptions(args: string[], env: NodeJS.ProcessEnv): Options {
  const text = { type: 'string' } as const
  const { values } = parseArgs({
    args,
    allowNegative: true,
    options: {
      bucket: text,
      region: text,
      'kms-key': text,
      endpoint: text,
      'path-style': { type: 'boolean' },
      store: text,
      remove: text,
    },
  })
  const { bucket, endpoint, remove, store = 'aws', 'kms-key': kmsKey, 'path-style': pathStyle } = values
  const region = values.region ?? (env.AWS_REGION || env.AWS_DEFAULT_REGION)
  if (!bucket) throw new Error(`name a bucket of yours with --bucket. Nothing was sent.\n${USAGE}`)
  if (!/^[\w.-]+$/.test(bucket)) throw new Error(`--bucket is "${bucket}": give only the name, with no s3:// or prefix`)
  if (!region) throw new Error("name the bucket's region with --region")
  // An empty variable in a script must not send another store's credentials to Amazon.
  if (endpoint !== undefined && !/^https?:\/\/[^/@?]+\/?$/.test(endpoint)) {
    throw new Error('--endpoint must be a URL such as https://s3.example.com, with no password and no path')
  }
  if (kmsKey !== undefined && !isKeyArn(kmsKey)) {
    throw new Error("--kms-key must be the key's ARN, since that is what S3 says of an object")
  }
  if (!STORES.includes(store)) throw new Error(`--store is "${store}": give one of ${STORES.join(', ')}`)
  if (remove !== undefined && !RUN_PREFIX.test(remove)) {
    throw new Error('--remove takes only the prefix that a run printed, such as s3mount-test-0123456789abcdef/')
  }
  const prefix = remove ?? `s3mount-test-${randomBytes(8).toString('hex')}/`
  const location = locationOf(
    { source: `s3://${bucket}/${prefix}`, endpoint, pathStyle, mountName: 'test', auth: { type: 'Secret' } },
    region,
  )
  // A source that does not parse has an empty prefix, which the clean-up would take for the whole bucket.
  if (location.bucket !== bucket || location.prefix !== prefix) {
    throw new Error(`--bucket is "${bucket}": a bucket's name has 3 to 63 lower-case letters, digits, dots and hyphens`)
  }
  return { location, kmsKey, store, onlyRemove: remove !== undefined }
}
