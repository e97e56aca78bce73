import { GetObjectTaggingCommand, PutObjectTaggingCommand } from '@aws-sdk/client-s3'
import { readFileSync } from 'node:fs'
import { getCACertificates, setDefaultCACertificates } from 'node:tls'
import { afterAll, expect, test } from 'vitest'
import { roleArn } from '../../scripts/store/access.ts'
import { refusal } from '../../test/stand-ins/gateway/answer.ts'
import { startGateway } from '../../test/stand-ins/gateway/gateway.ts'
import { stsLimits } from '../../test/stand-ins/gateway/sts-limits.ts'
import { startPodIdentity } from '../../test/stand-ins/pod-identity.ts'
import { adminKeys, Bucket, uniqueName } from '../../test/support/bucket.ts'
import { locationOf } from '../plan/location.ts'
import { checkBucket } from './bucket-check.ts'
import { sessionPolicy } from './iam-policy.ts'
import { getCredentials } from './identity.ts'
import { clientSettings } from './network.ts'
import { createS3Client } from './s3-client.ts'

// As the chart's aws.extraCAs does.
setDefaultCACertificates([...getCACertificates(), readFileSync(process.env.AWS_CA_BUNDLE, 'utf8')])

const gateway = await startGateway()
const podIdentity = await startPodIdentity(gateway.url, (namespace) => ({
  namespace,
  serviceAccount: 'etl',
  pod: 'job',
}))
afterAll(() => [gateway, podIdentity].forEach((server) => server[Symbol.dispose]()))

const services = { aws: { region: 'us-east-1', endpoints: { sts: gateway.url, podIdentity: podIdentity.url } } }
const assumeRole = { roleArn: roleArn('writer') }
const locate = (source) => locationOf({ source: `s3://${source}`, endpoint: process.env.S3_ENDPOINT }, 'us-east-1')
const narrowedTo = (source, readOnly = false) => sessionPolicy({ ...locate(source), readOnly })
const problemOf = async (session) => (await session.catch((error) => error)).problem

function assumeWithKeys(policy, behaviour = stsLimits()) {
  const namespace = uniqueName()
  gateway.add(namespace, behaviour)
  const secretCredentials = {
    accessKeyId: adminKeys.AWS_ACCESS_KEY_ID,
    secretAccessKey: adminKeys.AWS_SECRET_ACCESS_KEY,
  }
  const auth = { type: 'Secret', secretRef: { name: 'aws' }, assumeRole }
  return getCredentials({ auth, secretCredentials, policy, sessionName: `job@${namespace}` }, services)
}

function assumeWithPodIdentity({ policy, trustsTags, disableSessionTags }) {
  const namespace = uniqueName()
  podIdentity.associate(namespace, 'etl', 'reader', { disableSessionTags })
  gateway.add(namespace, stsLimits({ isTagged: podIdentity.isTagged, trustsTags }))
  const identity = {
    auth: { type: 'ServiceAccount', assumeRole },
    serviceAccount: { name: 'etl' },
    tokens: { 'pods.eks.amazonaws.com': namespace },
  }
  return getCredentials({ ...identity, policy, sessionName: `job@${namespace}` }, services)
}

test("a role that does not trust Pod Identity's tags is reported with sts:TagSession, and either remedy works", async () => {
  expect(await problemOf(assumeWithPodIdentity({ trustsTags: false }))).toEqual({
    reason: 'AssumeRoleDenied',
    message: expect.stringMatching(/^service account etl is denied sts:TagSession on .*writer.*--disable-session-tags/),
  })
  expect((await assumeWithPodIdentity({ trustsTags: true })).credentials).toBeDefined()
  expect((await assumeWithPodIdentity({ trustsTags: false, disableSessionTags: true })).credentials).toBeDefined()
})

test("where Pod Identity's tags leave no room for a session policy, the remedy is to turn them off", async () => {
  const policy = narrowedTo('acme-data/sales')
  const { message } = await problemOf(assumeWithPodIdentity({ policy }))
  expect(message).toMatch(/PackedPolicyTooLarge.*--disable-session-tags/)
  expect(message).not.toContain('trust policy')
  expect((await assumeWithPodIdentity({ policy, disableSessionTags: true })).credentials).toBeDefined()
})

test.for([
  [200, 'PackedPolicyTooLarge'],
  [500, 'ValidationError'],
])('a prefix of %i characters is named as the cause of %s', async ([length, code]) => {
  const { message } = await problemOf(assumeWithKeys(narrowedTo(`acme-data/${'p'.repeat(length)}`)))
  expect(message).toMatch(new RegExp(`${code}.*shorter prefix`))
  expect(message).not.toMatch(/trust policy|Pod Identity/)
})

test.for([
  [400, 'Throttling', 'EndpointUnreachable', 'too many requests'],
  [400, 'ValidationError', 'AssumeRoleDenied', "Check the role's ARN"],
  [400, 'InvalidIdentityToken', 'AssumeRoleDenied', 'IAM OIDC provider'],
  [400, 'IDPCommunicationError', 'EndpointUnreachable', "the cluster's OIDC issuer"],
  [403, 'RegionDisabledException', 'AssumeRoleDenied', 'Activate'],
])('%i %s has advice of its own', async ([status, code, reason, words]) => {
  const problem = await problemOf(assumeWithKeys(undefined, (request) => refusal(request, status, code, {}, 'hunter2')))
  expect(problem).toEqual({ reason, message: expect.stringContaining(words) })
  expect(problem.message).not.toMatch(/trust policy|hunter2/)
})

test.for(['sales', '売上/é😀'])('keys that are narrowed to %s work there, and nowhere else', async (prefix) => {
  const { name } = await new Bucket().create({ [`${prefix}/a`]: 'a', 'other/a': 'a' })
  const check = (source, credentials) =>
    checkBucket(
      { location: locate(source), credentials, principal: 'the pod', own: true, write: true },
      services,
      new AbortController().signal,
    )
  const { credentials } = await assumeWithKeys(narrowedTo(`${name}/${prefix}`))
  expect(await check(`${name}/${prefix}`, credentials)).toEqual({ region: 'us-east-1', readProved: true })
  expect((await problemOf(check(`${name}/other`, credentials))).reason).toBe('AccessDenied')
  const reading = await assumeWithKeys(narrowedTo(`${name}/${prefix}`, true))
  expect((await check(`${name}/${prefix}`, reading.credentials)).writeError.reason).toBe('WriteDenied')
})

test('narrowed keys read tags under the prefix, and write them unless the mount is read-only', async () => {
  const { name } = await new Bucket().create({ 'p/a': 'a', 'other/a': 'a' })
  async function tryTags(readOnly, Key) {
    const { credentials } = await assumeWithKeys(narrowedTo(`${name}/p`, readOnly))
    const client = createS3Client(locate(name), credentials, clientSettings(undefined))
    const Tagging = { TagSet: [{ Key: 'k', Value: 'v' }] }
    const results = await Promise.allSettled([
      client.send(new GetObjectTaggingCommand({ Bucket: name, Key })),
      client.send(new PutObjectTaggingCommand({ Bucket: name, Key, Tagging })),
    ])
    client.destroy()
    return results.map(({ reason }) => reason?.name ?? 'done')
  }
  expect(await tryTags(false, 'p/a')).toEqual(['done', 'done'])
  expect(await tryTags(true, 'p/a')).toEqual(['done', 'AccessDenied'])
  expect(await tryTags(false, 'other/a')).toEqual(['AccessDenied', 'AccessDenied'])
})
