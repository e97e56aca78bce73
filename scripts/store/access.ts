// Who may do what in the store: SeaweedFS's users, policies and roles.
import { randomBytes } from 'node:crypto'
import type { StoreEnv, User } from './env.ts'

export const PUBLIC_BUCKET = 'public'

/** The only prefix, in any bucket, that the `S3_PREFIX_` credentials may use. */
const ALLOWED_PREFIX = 'p/'
const ACCOUNT = '111122223333'
/** The same in kind and in the local cluster. */
const CLUSTER_ISSUER = 'https://kubernetes.default.svc.cluster.local'

export const roleArn = (name: string): string => `arn:aws:iam::${ACCOUNT}:role/${name}`

const READ = ['s3:ListBucket', 's3:GetObject']
const WRITE = [
  's3:PutObject',
  's3:DeleteObject',
  's3:AbortMultipartUpload',
  's3:GetObjectTagging',
  's3:PutObjectTagging',
]
const EVERYWHERE = ['arn:aws:s3:::*', 'arn:aws:s3:::*/*']

function allow(...statements: object[]): object {
  return { Version: '2012-10-17', Statement: statements.map((statement) => ({ Effect: 'Allow', ...statement })) }
}

/** The `identities` and `policies` of the file that `-s3.config` names. */
export function userSettings(env: StoreEnv): object {
  const user = (name: string, variables: User): object => ({
    name,
    credentials: [{ accessKey: env[`${variables}_ACCESS_KEY_ID`], secretKey: env[`${variables}_SECRET_ACCESS_KEY`] }],
  })
  const everything = ['Admin', 'Read', 'List', 'Write', 'Tagging']
  const onePrefix = allow(
    {
      Action: ['s3:ListBucket'],
      Resource: ['arn:aws:s3:::*'],
      Condition: { StringLike: { 's3:prefix': [`${ALLOWED_PREFIX}*`] } },
    },
    { Action: ['s3:GetObject', ...WRITE], Resource: [`arn:aws:s3:::*/${ALLOWED_PREFIX}*`] },
  )
  return {
    identities: [
      { ...user('admin', 'AWS'), actions: everything },
      { ...user('second', 'S3_SECOND'), actions: everything },
      { ...user('reader', 'S3_READER'), actions: ['Read', 'List'] },
      { ...user('lister', 'S3_LISTER'), actions: ['List'] },
      { ...user('prefix', 'S3_PREFIX'), policyNames: ['one-prefix'] },
      { name: 'anonymous', actions: [`Read:${PUBLIC_BUCKET}`, `List:${PUBLIC_BUCKET}`] },
    ],
    policies: [{ name: 'one-prefix', content: JSON.stringify(onePrefix) }],
  }
}

/** The file that `-s3.iam.config` names. */
export function stsSettings(env: StoreEnv): object {
  const trusting = allow(
    { Principal: { AWS: '*' }, Action: ['sts:AssumeRole'] },
    { Principal: { Federated: 'cluster' }, Action: ['sts:AssumeRoleWithWebIdentity'] },
  )
  const closed = allow({ Principal: { AWS: `arn:aws:iam::${ACCOUNT}:user/nobody` }, Action: ['sts:AssumeRole'] })
  const role = (roleName: string, trustPolicy: object, policy: string): object => ({
    roleName,
    roleArn: roleArn(roleName),
    trustPolicy,
    attachedPolicies: [policy],
  })
  return {
    sts: {
      tokenDuration: '1h',
      maxSessionLength: '12h',
      issuer: 'seaweedfs-sts',
      signingKey: randomBytes(32).toString('base64'),
    },
    providers: [
      {
        name: 'cluster',
        type: 'oidc',
        enabled: true,
        config: { issuer: CLUSTER_ISSUER, clientId: 'sts.amazonaws.com', jwksUri: env.S3_JWKS_URI },
      },
    ],
    policy: { defaultEffect: 'Deny' },
    roles: [role('writer', trusting, 'write'), role('reader', trusting, 'read'), role('closed', closed, 'write')],
    policies: [
      { name: 'read', document: allow({ Action: READ, Resource: EVERYWHERE }) },
      { name: 'write', document: allow({ Action: [...READ, ...WRITE], Resource: EVERYWHERE }) },
    ],
  }
}
