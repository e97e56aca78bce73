// The tests of identities and keys prove something only if the stand-ins refuse what AWS refuses.
import { DecryptCommand, DescribeKeyCommand, GenerateDataKeyCommand, KMSClient } from '@aws-sdk/client-kms'
import {
  CopyObjectCommand,
  CreateMultipartUploadCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3'
import { fromWebToken } from '@aws-sdk/credential-providers'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { Agent, get } from 'node:https'
import { describe, expect } from 'vitest'
import { roleArn } from '../../../scripts/store/access.ts'
import { storeClient } from '../../../scripts/store/client.ts'
import { startGateway } from '../../stand-ins/gateway/gateway.ts'
import { kmsEncryption } from '../../stand-ins/gateway/kms-encryption.ts'
import { shortSessions } from '../../stand-ins/gateway/short-sessions.ts'
import { startInstanceMetadata } from '../../stand-ins/instance-metadata.ts'
import { publishIssuerKeys } from '../../stand-ins/issuer-keys.ts'
import { KeyAccess } from '../../stand-ins/kms/key-access.ts'
import { startKms } from '../../stand-ins/kms/server.ts'
import { startPodIdentity } from '../../stand-ins/pod-identity.ts'
import { Bucket } from '../../support/bucket.ts'
import { createKey, missingKeyArn, moto } from '../../support/kms.ts'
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

  test('KMS answers dry runs by policy and state, and refuses direct use of a key for S3 alone', async () => {
    using gateway = await startGateway()
    using kms = await startKms(gateway)
    const requestHandler = { httpsAgent: trusting() }
    const client = new KMSClient({
      endpoint: kms.url,
      region: AWS_REGION,
      credentials: moto.config.credentials,
      requestHandler,
    })
    const key = await createKey()
    const dry = { KeyId: key.alias, DryRun: true }
    const answers = () =>
      Promise.all(
        [
          client.send(new DescribeKeyCommand({ KeyId: key.alias })).then(({ KeyMetadata }) => KeyMetadata.KeyState),
          client.send(new GenerateDataKeyCommand({ ...dry, KeySpec: 'AES_256' })),
          client.send(new DecryptCommand({ ...dry, DryRunModifiers: ['IGNORE_CIPHERTEXT'] })),
        ].map((call) => call.catch(({ name }) => name)),
      )
    expect(await answers()).toEqual(['Enabled', 'DryRunOperationException', 'DryRunOperationException'])
    await key.disable()
    expect(await answers()).toEqual(['Disabled', 'DisabledException', 'DisabledException'])
    kms.access.setPolicy(key.arn, [{ viaService: 's3' }])
    expect(new Set(await answers())).toEqual(new Set(['AccessDeniedException']))
  })

  test('S3 needs kms:Decrypt for parts, copies and reads but not for a put, and passes on what KMS says', async () => {
    using gateway = await startGateway()
    const [bucket, key, access] = [await new Bucket().create(), await createKey(), new KeyAccess()]
    gateway.add(bucket.name, kmsEncryption(access))
    const s3 = storeClient({ ...process.env, S3_ENDPOINT: gateway.url })
    const object = { Bucket: bucket.name, Key: 'a b' }
    const encrypted = { ...object, ServerSideEncryption: 'aws:kms:dsse', SSEKMSKeyId: key.alias }
    const put = (changes) => s3.send(new PutObjectCommand({ ...encrypted, Body: 'text', ...changes }))
    const copy = () => s3.send(new CopyObjectCommand({ ...encrypted, Key: 'c', CopySource: `${bucket.name}/a%20b` }))

    await put()
    await copy()
    expect(await bucket.encryption('c', s3)).toEqual({ type: 'DSSE-KMS', kmsKey: key.arn })
    await put({ SSEKMSKeyId: undefined })

    access.setPolicy(key.arn, [{ actions: ['kms:GenerateDataKey'] }])
    await put()
    const { UploadId } = await s3.send(new CreateMultipartUploadCommand(encrypted))
    const part = new UploadPartCommand({ ...object, UploadId, PartNumber: 1, Body: 'text' })
    for (const call of [() => s3.send(part), copy, () => s3.send(new GetObjectCommand(object))]) {
      await expect(call()).rejects.toThrow('not authorized to perform: kms:Decrypt')
    }

    await key.disable()
    await expect(put()).rejects.toMatchObject({ name: 'KMS.DisabledException', $metadata: { httpStatusCode: 400 } })
    await expect(put({ SSEKMSKeyId: missingKeyArn() })).rejects.toMatchObject({ name: 'KMS.NotFoundException' })
  })
})
