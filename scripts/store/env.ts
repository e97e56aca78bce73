// The variables that tell a test where the store is and how to sign in to it.
import { randomBytes } from 'node:crypto'

/** The store's users, each by the start of its two variables, as in S3_READER_ACCESS_KEY_ID. */
const USERS = ['AWS', 'S3_SECOND', 'S3_READER', 'S3_LISTER', 'S3_PREFIX'] as const

export type User = (typeof USERS)[number]

type Credentials = Record<`${User}_${'ACCESS_KEY_ID' | 'SECRET_ACCESS_KEY'}`, string>

export type StoreEnv = Credentials & {
  S3_ENDPOINT: string
  /** A second S3 server, with the same CA. Of the users it knows only `AWS`. */
  MINIO_ENDPOINT: string
  KMS_ENDPOINT: string
  AWS_REGION: string
  AWS_CA_BUNDLE: string
  AWS_EC2_METADATA_DISABLED: 'true'
  /** Where STS asks for the public keys of the cluster's token issuer. Whoever needs web identity serves them there. */
  S3_JWKS_URI: string
  /** Empty, so that a token in the user's environment is not sent with our credentials. */
  AWS_SESSION_TOKEN: ''
}

export function newCredentials(): Credentials {
  const variables = USERS.flatMap((user) => [
    [`${user}_ACCESS_KEY_ID`, randomBytes(10).toString('hex').toUpperCase()],
    [`${user}_SECRET_ACCESS_KEY`, randomBytes(20).toString('hex')],
  ])
  return Object.fromEntries(variables) as Credentials
}
