// @module-tag exclusive
import { ListMultipartUploadsCommand, ListObjectVersionsCommand, PutBucketVersioningCommand } from '@aws-sdk/client-s3'
import { mkdtempDisposableSync, readFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { describe, expect } from 'vitest'
import { createCA, issue } from '../../../scripts/host/certificates.ts'
import { requiredAcl } from '../../stand-ins/gateway/acls.ts'
import { bucketOwner } from '../../stand-ins/gateway/bucket-owner.ts'
import { bucketRegion } from '../../stand-ins/gateway/bucket-region.ts'
import { clockSkew } from '../../stand-ins/gateway/clock-skew.ts'
import { ignoredConditions } from '../../stand-ins/gateway/conditions.ts'
import { deletedKey } from '../../stand-ins/gateway/deleted-key.ts'
import { fixedAnswer } from '../../stand-ins/gateway/fixed-answer.ts'
import { startGateway } from '../../stand-ins/gateway/gateway.ts'
import { hang } from '../../stand-ins/gateway/hang.ts'
import { requesterPays } from '../../stand-ins/gateway/requester-pays.ts'
import { storeHost } from '../../stand-ins/listen.ts'
import { adminKeys, Bucket, listerKeys, prefixKeys, readerKeys, s3, uniqueName } from '../../support/bucket.ts'
import { eventually } from '../../support/eventually.ts'
import { useStandIns } from '../support/aws.ts'
import { Tenant, test } from '../support/tenant.ts'

const OWNER = '111122223333'

let slow, forbidden, privateStore, privateAuthority

const aws = useStandIns(async ({ values, keep }) => {
  using dir = mkdtempDisposableSync(join(tmpdir(), 's3mount-ca-'))
  const ca = await createCA(dir.path, 'another authority')
  const { cert, key } = await issue(ca, dir.path, 's3', '/CN=s3', [storeHost])
  privateAuthority = readFileSync(ca.cert)
  privateStore = keep(await startGateway({ cert: readFileSync(cert), key: readFileSync(key) }))
  slow = keep(await startGateway())
  forbidden = keep(await startGateway())
  values.trust.allowedEndpoints.push(privateStore.url, slow.url)
})

const useKeys = (tenant, keys) => tenant.apply(tenant.secretManifest('aws', keys))
const apply = (tenant, spec) => tenant.apply(tenant.mountManifest('data', spec))

describe.concurrent('a check', () => {
  test('of an endpoint that hangs delays no other mount, and ends at its deadline', async ({ tenant }) => {
    const answer = slow.add(tenant.namespace, hang())
    const stuck = Array.from({ length: 12 }, (_, i) => tenant.mountManifest(`stuck-${i}`, { endpoint: slow.url }))
    await tenant.apply(...stuck)
    await eventually(() => expect(slow.requests(tenant.namespace)).not.toEqual([]))
    await tenant.mount('data')
    expect(await tenant.kubectl('get', 's3mounts'), 'it waited for a deadline').not.toContain('EndpointUnreachable')

    await tenant.kubectl('delete', ...stuck.slice(1).map(({ metadata }) => `s3mount/${metadata.name}`))
    expect(await tenant.fails('stuck-0', 'EndpointUnreachable')).toContain(slow.url)
    answer()
    await tenant.verified('stuck-0')
  })

  test.for([
    ['InvalidCredentials', 'InvalidAccessKeyId', deletedKey(adminKeys.AWS_ACCESS_KEY_ID)],
    ['ClockSkew', 'clock', clockSkew(60)],
    ['EndpointUnreachable', '503', fixedAnswer(503, 'ServiceUnavailable')],
    ['CheckFailed', '405', fixedAnswer(405, 'MethodNotAllowed')],
  ])('gives %s, says %j, and recovers by itself', async ([reason, words, behaviour], { tenant }) => {
    const mend = aws.gateway.add(tenant.namespace, behaviour)
    await apply(tenant)
    expect(await tenant.fails('data', reason)).toContain(words)
    mend()
    await tenant.verified('data')
  })

  test('names a missing Secret and the entries of a wrong one, and takes a credentials file', async ({ tenant }) => {
    await apply(tenant, { auth: { type: 'Secret', secretRef: { name: 'late' } } })
    expect(await tenant.fails('data', 'SecretNotFound')).toContain('late')
    const { AWS_ACCESS_KEY_ID: id, AWS_SECRET_ACCESS_KEY: secret } = adminKeys
    await tenant.apply(tenant.secretManifest('late', { login: id, passphrase: secret }))
    expect(await tenant.fails('data', 'InvalidSecret')).toMatch(/login.*passphrase/)
    const credentials = `\uFEFF[default]\r\naws_access_key_id = ${id}\r\naws_secret_access_key = ${secret}\r\n`
    await tenant.apply(tenant.secretManifest('late', { credentials }))
    await tenant.verified('data')
  })

  test('gives BucketNotFound until the bucket is made', async ({ tenant }) => {
    const bucket = new Bucket(uniqueName('with.dots'))
    await apply(tenant, { source: `s3://${bucket.name}` })
    expect(await tenant.fails('data', 'BucketNotFound')).toContain(bucket.name)
    await bucket.create()
    await tenant.verified('data')
  })

  test('names s3:GetObject for keys that may only list', async ({ tenant }) => {
    await useKeys(tenant, listerKeys)
    await apply(tenant, { readOnly: true })
    expect(await tenant.fails('data', 'AccessDenied')).toContain('s3:GetObject')
    await useKeys(tenant, readerKeys)
    await tenant.verified('data')
  })

  test('passes under the one prefix that may be listed, and names s3:ListBucket elsewhere', async ({ tenant }) => {
    await useKeys(tenant, prefixKeys)
    await apply(tenant)
    expect(await tenant.fails('data', 'AccessDenied')).toContain('s3:ListBucket')
    await apply(tenant, { source: `s3://${tenant.bucket.name}/p` })
    await tenant.verified('data')
    await tenant.pod('job')
    await tenant.exec('job', 'cp /mnt/data/inner.txt /mnt/data/copy')
    expect(await tenant.bucket.read('p/copy')).toBe('inner')
  })

  test("names the ACL that a bucket demands, and pods then write with it and the mount's class", async ({ tenant }) => {
    aws.gateway.add(tenant.namespace, requiredAcl())
    await apply(tenant)
    const denied = await tenant.condition('s3mount/data', 'AccessVerified', { status: 'False', reason: 'WriteDenied' })
    expect(denied.message).toContain('spec.acl: bucket-owner-full-control')
    await apply(tenant, { acl: 'bucket-owner-full-control', storageClass: 'STANDARD_IA' })
    await tenant.verified('data')
    await tenant.pod('job')
    await tenant.sees('job', 'cp /mnt/data/hello.txt /mnt/data/new && cat /mnt/data/new', 'hello')
    const puts = aws.gateway.requests(tenant.namespace, 'PutObject').filter(({ key }) => key === 'new')
    expect(new Set(puts.map(({ headers }) => headers['x-amz-storage-class']))).toEqual(new Set(['STANDARD_IA']))
  })

  test('gives keys that cannot write their mount, and WriteDenied until it is readOnly', async ({ tenant }) => {
    await useKeys(tenant, readerKeys)
    await tenant.pod('job')
    await tenant.mount('data')
    const denied = await tenant.condition('s3mount/data', 'AccessVerified', { status: 'False', reason: 'WriteDenied' })
    expect(denied.message).toContain('readOnly: true')
    expect(await tenant.exec('job', 'cat /mnt/data/hello.txt')).toBe('hello')
    expect(await tenant.failure('job', 'cp /mnt/data/hello.txt /mnt/data/copy')).toContain('Permission denied')
    await apply(tenant, { readOnly: true })
    await tenant.verified('data')
  })

  test('gives WrongRegion for a region that is named, and discovers one that is not', async ({ tenant }) => {
    aws.gateway.add(tenant.namespace, bucketRegion('eu-west-1'))
    await apply(tenant, { region: 'us-west-2' })
    expect(await tenant.fails('data', 'WrongRegion')).toContain('eu-west-1')
    await apply(tenant)
    await tenant.verified('data')
    expect((await tenant.get('s3mount/data')).status.applied.region).toBe('eu-west-1')
    await tenant.pod('job')
    expect(await tenant.exec('job', 'cat /mnt/data/hello.txt')).toBe('hello')
  })

  test('on the node discovers the region too', async ({ tenant }) => {
    aws.gateway.add(tenant.namespace, bucketRegion('eu-west-1'))
    aws.podIdentity.associate(tenant.namespace, 'default', 'writer')
    await tenant.pod('job')
    await tenant.mount('data', { auth: { type: 'ServiceAccount' } })
    expect(await tenant.exec('job', 'cat /mnt/data/hello.txt')).toBe('hello')
  })

  test('gives UntrustedCertificate until the authority is named', async ({ tenant }) => {
    await apply(tenant, { endpoint: privateStore.url })
    expect(await tenant.fails('data', 'UntrustedCertificate')).toContain('caSecretRef')
    expect(privateStore.requests(tenant.namespace)).toEqual([])
    await tenant.apply(tenant.secretManifest('ca', { 'ca.crt': privateAuthority }))
    await apply(tenant, { endpoint: privateStore.url, caSecretRef: { name: 'ca' } })
    await tenant.verified('data')
  })

  test('leaves no object, version or open upload, and writes nothing when readOnly', async ({ tenant }) => {
    const bucket = { Bucket: (await new Bucket().create()).name }
    await s3.send(new PutBucketVersioningCommand({ ...bucket, VersioningConfiguration: { Status: 'Enabled' } }))
    const operations = () => aws.gateway.requests(bucket.Bucket).map(({ operation }) => operation)
    await tenant.mount('reading', { source: `s3://${bucket.Bucket}`, readOnly: true })
    expect(new Set(operations())).toEqual(new Set(['ListObjectsV2', 'GetObject']))

    await tenant.mount('writing', { source: `s3://${bucket.Bucket}` })
    const writes = aws.gateway
      .requests(bucket.Bucket)
      .filter(({ operation }) => ['PutObject', 'CompleteMultipartUpload'].includes(operation))
    expect(writes.map(({ status }) => status)).toEqual([412, 412])
    const { Versions = [], DeleteMarkers = [] } = await s3.send(new ListObjectVersionsCommand(bucket))
    const { Uploads = [] } = await s3.send(new ListMultipartUploadsCommand(bucket))
    expect([...Versions, ...DeleteMarkers, ...Uploads]).toEqual([])
  })

  test('warns of ignored conditions and of a pattern, and stays Ready', async ({ tenant }) => {
    aws.gateway.add(tenant.namespace, ignoredConditions())
    await tenant.mount('data', { source: `s3://${tenant.bucket.name}/p/*.txt` })
    const { status } = await tenant.get('s3mount/data')
    expect(status.warnings.map(({ reason }) => reason)).toEqual(['ConditionsIgnored', 'SuspiciousPrefix'])
    expect(status).toMatchObject({ secretDigest: expect.any(String), lastHandledRefresh: 'none' })
    expect(await tenant.event('data', 'ConditionsIgnored')).toContain('spec.conditionalWrites')
    expect(await tenant.bucket.keys()).toEqual(['hello.txt', 'p/inner.txt'])
  })

  test('suggests requesterPays, which with the expected owner is then on every kind of request', async ({ tenant }) => {
    aws.gateway.add(tenant.namespace, requesterPays())
    aws.gateway.add(tenant.namespace, bucketOwner(OWNER))
    await apply(tenant)
    expect(await tenant.fails('data', 'AccessDenied')).toContain('requesterPays')
    await apply(tenant, { requesterPays: true, expectedBucketOwner: '444455556666' })
    await eventually(async () => expect(await tenant.fails('data', 'AccessDenied')).toContain('expectedBucketOwner'))
    await apply(tenant, { requesterPays: true, expectedBucketOwner: OWNER })
    await tenant.verified('data')

    const earlier = aws.gateway.requests(tenant.namespace).length
    await tenant.pod('job')
    const work = 'ls; mkdir d; cp hello.txt d/a; head -c 40M /dev/zero > large; mv d e; mv e/a b; rm b large; rmdir e'
    await tenant.exec('job', `cd /mnt/data; ${work}`)
    expect(await tenant.bucket.keys()).toEqual(['hello.txt', 'p/inner.txt'])
    const requests = aws.gateway.requests(tenant.namespace).slice(earlier)
    expect(requests.map(({ operation }) => operation)).toEqual(
      expect.arrayContaining(['ListObjectsV2', 'GetObject', 'PutObject', 'UploadPart', 'CopyObject', 'DeleteObject']),
    )
    for (const { operation, headers } of requests) {
      expect([headers['x-amz-request-payer'], headers['x-amz-expected-bucket-owner']], operation).toEqual([
        'requester',
        OWNER,
      ])
    }
  })
})

describe.concurrent("the administrator's guards", () => {
  const refused = async (tenant) =>
    (await tenant.condition('s3mount/data', 'Stalled', { status: 'True', reason: 'NotAllowed' })).message

  test('refuse an endpoint that is not listed, without a request', async ({ tenant }) => {
    aws.podIdentity.associate(tenant.namespace, 'default', 'writer')
    await tenant.pod('job')
    for (const auth of [{ type: 'Secret', secretRef: { name: 'aws' } }, { type: 'ServiceAccount' }]) {
      await apply(tenant, { auth, endpoint: forbidden.url })
      expect(await refused(tenant)).toContain('trust.allowedEndpoints')
    }
    expect(await tenant.exec('job', 'ls /mnt')).toBe('')
    expect(aws.gateway.requests(tenant.namespace)).toEqual([])
    await apply(tenant, { endpoint: aws.gateway.url })
    await tenant.verified('data')
    expect(forbidden.connections()).toBe(0)
  })

  test("refuse the node's role to a namespace that is not listed, without a request", async ({ onTestFinished }) => {
    const tenant = await new Tenant(uniqueName('outsider')).create()
    onTestFinished(() => tenant.remove())
    await tenant.pod('job')
    await apply(tenant, { auth: { type: 'InstanceProfile' } })
    expect(await refused(tenant)).toContain('trust.instanceProfileNamespaces')
    expect(await tenant.exec('job', 'ls /mnt')).toBe('')
    expect(aws.gateway.requests(tenant.namespace)).toEqual([])
    await apply(tenant)
    await tenant.verified('data')
    // No other test of this file uses the instance profile.
    expect(aws.instance.connections()).toBe(0)
  })

  test('hold against a redirect, in a check and in a mount', async ({ tenant }) => {
    const location = `${forbidden.url}/${tenant.bucket.name}/hello.txt`
    const redirect = () => aws.gateway.add(tenant.namespace, fixedAnswer(307, 'TemporaryRedirect', { location }))
    const mend = redirect()
    await apply(tenant)
    await tenant.fails('data', 'CheckFailed')
    mend()
    await tenant.verified('data')
    await tenant.pod('job')
    redirect()
    expect(await tenant.failure('job', 'cat /mnt/data/hello.txt')).toContain('Input/output error')
    expect(forbidden.connections()).toBe(0)
  })
})
