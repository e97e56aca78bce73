// The tests of identities prove something only if the stand-ins refuse what AWS refuses.
import { ListObjectsV2Command, S3Client } from '@aws-sdk/client-s3'
import { fromWebToken } from '@aws-sdk/credential-providers'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { Agent, get } from 'node:https'
import { describe, expect } from 'vitest'
import { roleArn } from '../../scripts/store/access.ts'
import { startGateway } from '../stand-ins/gateway/gateway.ts'
import { shortSessions } from '../stand-ins/gateway/short-sessions.ts'
import { startInstanceMetadata } from '../stand-ins/instance-metadata.ts'
import { publishIssuerKeys } from '../stand-ins/issuer-keys.ts'
import { startPodIdentity } from '../stand-ins/pod-identity.ts'
import { test } from './tenant.ts'

const { S3_ENDPOINT, AWS_REGION, AWS_CA_BUNDLE } = process.env
const trusting = () => new Agent({ ca: readFileSync(AWS_CA_BUNDLE) })

describe.concurrent('the stand-in for', () => {
  test('instance metadata answers only with a session token', async () => {
    using instance = await startInstanceMetadata(S3_ENDPOINT)
    const keys = `${instance.url}/latest/meta-data/iam/security-credentials/writer`
    expect((await fetch(keys)).status).toBe(401)
    const ttl = { 'x-aws-ec2-metadata-token-ttl-seconds': '600' }
    const token = await (await fetch(`${instance.url}/latest/api/token`, { method: 'PUT', headers: ttl })).text()
    expect((await fetch(keys, { headers: { 'x-aws-ec2-metadata-token': token } })).status).toBe(200)
  })

  test("Pod Identity takes only a pod's token for its own audience", async ({ tenant }) => {
    using podIdentity = await startPodIdentity(S3_ENDPOINT)
    podIdentity.associate(tenant.namespace, 'default', 'writer')
    await tenant.pod('job', { labels: {} })
    async function status(audience) {
      const bound = ['--bound-object-kind=Pod', '--bound-object-name=job']
      const authorization = await tenant.kubectl('create', 'token', 'default', `--audience=${audience}`, ...bound)
      const [response] = await once(get(podIdentity.url, { agent: trusting(), headers: { authorization } }), 'response')
      return response.resume().statusCode
    }
    expect(await status('sts.amazonaws.com')).toBe(400)
    expect(await status('pods.eks.amazonaws.com')).toBe(200)
  })

  test("STS takes only the cluster's tokens for its own audience, and its sessions end", async ({ tenant }) => {
    using _ = await publishIssuerKeys()
    using gateway = await startGateway()
    const sessions = shortSessions(600)
    gateway.add(tenant.namespace, sessions)
    async function list(audience) {
      const clientConfig = { endpoint: gateway.url, region: AWS_REGION, requestHandler: { httpsAgent: trusting() } }
      const credentials = await fromWebToken({
        webIdentityToken: await tenant.kubectl('create', 'token', 'default', `--audience=${audience}`),
        roleArn: roleArn('reader'),
        roleSessionName: `job@${tenant.namespace}`,
        clientConfig,
      })()
      const s3 = new S3Client({ ...clientConfig, credentials, forcePathStyle: true })
      return s3.send(new ListObjectsV2Command({ Bucket: tenant.bucket.name }))
    }
    await expect(list('pods.eks.amazonaws.com')).rejects.toThrow('audience')
    expect((await list('sts.amazonaws.com')).KeyCount).toBe(2)
    sessions.seconds = 0
    await expect(list('sts.amazonaws.com')).rejects.toThrow('ExpiredToken')
  })
})
