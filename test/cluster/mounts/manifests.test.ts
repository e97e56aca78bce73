import { readdirSync, readFileSync } from 'node:fs'
import { afterAll, beforeAll, describe, expect } from 'vitest'
import { Bucket, uniqueName } from '../../support/bucket.ts'
import { EXAMPLES } from '../support/examples.ts'
import { kubectl } from '../support/kubectl.ts'
import { Policy } from '../support/policy.ts'
import { allowSpark } from '../support/spark-pods.ts'
import { Tenant, test } from '../support/tenant.ts'

/** The Kubeflow operator's kind, without its schema or its operator. */
const SPARK_APPLICATIONS = {
  apiVersion: 'apiextensions.k8s.io/v1',
  kind: 'CustomResourceDefinition',
  metadata: {
    name: 'sparkapplications.sparkoperator.k8s.io',
    annotations: { 'api-approved.kubernetes.io': 'unapproved, for a test' },
  },
  spec: {
    group: 'sparkoperator.k8s.io',
    names: { kind: 'SparkApplication', plural: 'sparkapplications' },
    scope: 'Namespaced',
    versions: [
      {
        name: 'v1beta2',
        served: true,
        storage: true,
        schema: { openAPIV3Schema: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true } },
      },
    ],
  },
}

describe.concurrent('kubectl apply', () => {
  const shared = new Tenant()
  beforeAll(() => shared.create())
  afterAll(() => shared.remove())

  test.for([
    [{ source: 's3://' }, 'write s3://BUCKET'],
    [{ source: 's3:///prefix' }, 'write s3://BUCKET'],
    [{ source: 'bucket/prefix' }, 'write s3://BUCKET'],
    [{ source: 'gs://bucket' }, 'write s3://BUCKET'],
    [{ source: 's3://My-Bucket' }, 'lower-case'],
    [{ source: 's3://bucket/a/../b' }, 'plain path'],
    [{ source: 's3://bucket//a' }, 'plain path'],
    [{ source: 's3://bucket/a\n' }, 'a bucket name has'],
    [{ source: 's3://bucket/a\tb' }, 'no control character'],
    [{ source: 's3://bucket/a ' }, 'no space at the end'],
    [{ source: 's3://User_Day/a' }, 'got "s3://User_Day": write s3://BUCKET'],
    [{ region: 'eu west' }, 'got "eu west": write a region'],
    [{ encryption: { type: 'SSE-KMS', kmsKey: '$KmsKey' } }, 'got "$KmsKey": write arn:aws:kms:'],
    [{ mountName: '..' }, 'got "..": write the path below /mnt'],
    [{ mountName: 'a/../b' }, 'such as sales or raw/sales'],
    [{ mountName: '/mnt/sales' }, 'the path below /mnt'],
    [{ mountName: '.s3mount' }, 'none starting with "."'],
    [{ mountName: 'secrets' }, 'reserved'],
    [{ mountName: 'secrets/x' }, 'reserved'],
    [{ auth: { type: 'Secret' } }, 'add secretRef: {name: NAME}'],
    [{ auth: { type: 'Anonymous', secretRef: { name: 'aws' } } }, 'only with type: Secret'],
    [
      { auth: { type: 'Anonymous', assumeRole: { roleArn: 'arn:aws:iam::111122223333:role/etl' } } },
      'remove assumeRole',
    ],
    [{ auth: { type: 'Anonymous' }, requesterPays: true }, 'remove requesterPays'],
    [{ auth: { type: 'ServiceAccount', assumeRole: { roleArn: 'etl' } } }, 'got "etl": write an ARN'],
    [{ auth: { type: 'ServiceAccount', assumeRole: { roleArn: 'arn:aws:iam::111122223333:user/etl' } } }, ':role/NAME'],
    [{ expectedBucketOwner: '1111-2222-3333' }, 'got "1111-2222-3333": write the 12 digits'],
    [{ acl: 'BucketOwnerFullControl' }, 'write bucket-owner-full-control'],
    [{ acl: 'public-read' }, 'to strangers'],
    [{ storageClass: 'standard_ia' }, 'in capitals'],
    [{ storageClass: 'DEEP_ARCHIVE' }, 'use GLACIER_IR'],
    [{ endpoint: 's3.example.com' }, 'such as https://'],
    [{ cache: { revalidate: 'AfterTTL', ttl: '0s' } }, 'write a ttl such as 5m, or remove revalidate'],
    [{ cache: { revalidate: 'AfterTTL', ttl: '5' } }, 'got "5": write a duration'],
    [{ cache: { revalidate: 'after-ttl' } }, 'supported values: "OnOpen", "AfterTTL"'],
    [{ interval: '10' }, 'got "10": write a duration'],
    [{ interval: '1ms' }, 'from 1s'],
    [{ podSelector: { matchExpressions: [{ key: 'a', operator: 'In' }] } }, 'give values'],
    [
      { encryption: { type: 'SSE-KMS', kmsKey: 'arn:aws:kms:eu-west-1:1234abcd' } },
      'write arn:aws:kms:REGION:ACCOUNT:key/ID',
    ],
    [
      { encryption: { type: 'SSE-KMS', kmsKey: 'arn:aws:iam::111122223333:role/etl' } },
      'write arn:aws:kms:REGION:ACCOUNT:key/ID',
    ],
    [{ encryption: { type: 'SSE-S3', kmsKey: 'alias/sales' } }, 'or remove kmsKey'],
    [{ encryption: { type: 'SSE-S3', bucketKey: true } }, 'Bucket Keys work only with'],
    [{ encryption: { type: 'DSSE-KMS', bucketKey: true } }, 'Bucket Keys work only with'],
    [{ encryption: { type: 'aws:kms' } }, 'supported values: "SSE-S3", "SSE-KMS"'],
    [{ encryption: { type: 'sse-kms:alias/sales' } }, 'supported values: "SSE-S3", "SSE-KMS"'],
  ])('refuses %j, and says what to write', async ([spec, remedy]) => {
    expect(await shared.refusal(shared.mountManifest('bad', spec))).toContain(remedy)
  })

  test.for([
    [
      { encryption: { type: 'SSE-KMS', kmsKey: 'arn:aws:kms:eu-west-1:1234abcd' } },
      'write arn:aws:kms:REGION:ACCOUNT:key/ID',
    ],
    [{ encryption: { type: 'SSE-S3', kmsKey: 'alias/sales' } }, 'or remove kmsKey'],
    [{ encryption: { type: 'aws:kms' } }, 'supported values: "SSE-S3", "SSE-KMS"'],
    [{ encryption: { type: 'SSE-KMS' }, allowedKeys: ['alias/sales'] }, 'arn:aws:kms:'],
    [{ encryption: { type: 'SSE-S3' }, enforcement: 'enforce' }, '"Enforce"'],
  ])('refuses a policy with %j, and says what to write', async ([spec, remedy]) => {
    expect(await shared.refusal(new Policy(shared, 'bad').manifest(spec))).toContain(remedy)
  })

  test('refuses the reserved name as a default too', async () => {
    expect(await shared.refusal(shared.mountManifest('secrets'))).toContain('set spec.mountName')
  })

  test.for([
    [{ source: 's3a://AKIAEXAMPLE:hunter2@bucket/p' }, 'put the credentials in a Secret'],
    [{ source: 's3a://AKIAEXAMPLE:hun/hunter2@bucket' }, 'put the credentials in a Secret'],
    [{ source: 'AKIAEXAMPLE:hunter2@bucket' }, 'write s3://BUCKET'],
    [{ source: 'https://bucket.example?signature=hunter2' }, 'write s3://BUCKET'],
    [{ endpoint: 'https://me:hunter2@s3.example.com' }, 'no user'],
  ])('refuses the keys in %j without echoing them', async ([spec, remedy]) => {
    const refusal = await shared.refusal(shared.mountManifest('bad', spec))
    expect(refusal).toContain(remedy)
    expect(refusal).not.toContain('hunter2')
  })

  test('takes every spelling of a source', async ({ tenant }) => {
    const { name } = tenant.bucket
    await tenant.bucket.put('a b+%20/é@/odd.txt', 'odd')
    await tenant.pod('job')
    const sources = [`s3://${name}`, `s3a://${name}/`, `s3://${name}/p/`, `s3n://${name}/p`, `s3://${name}/a b+%20/é@`]
    await Promise.all(sources.map((source, index) => tenant.mount(`m${index}`, { source })))
    expect(await tenant.exec('job', 'cat /mnt/m[0-4]/*.txt')).toBe('hellohelloinnerinnerodd')
  })

  test.for([
    { source: 's3://arn:aws:s3:eu-west-1:111122223333:accesspoint/sales/2026' },
    { cache: { revalidate: 'OnOpen', ttl: '0s' } },
    { cache: { revalidate: 'AfterTTL' } },
    { auth: { type: 'ServiceAccount', assumeRole: { roleArn: 'arn:aws-cn:iam::111122223333:role/team/etl' } } },
    { auth: { type: 'ServiceAccount', assumeRole: { roleArn: 'arn:aws-us-gov:iam::111122223333:role/etl' } } },
  ])('takes %j', async (spec) => {
    const apply = ['-n', shared.namespace, 'apply', '--dry-run=server', '-f', '-']
    expect(await kubectl(apply, JSON.stringify(shared.mountManifest('good', spec)))).toContain('created')
  })

  test('takes every example', async ({ tenant, onTestFinished }) => {
    await tenant.apply(SPARK_APPLICATIONS)
    const crd = `crd/${SPARK_APPLICATIONS.metadata.name}`
    onTestFinished(() => kubectl(['delete', crd]))
    await kubectl(['wait', '--for=condition=Established', crd])
    await allowSpark(tenant)
    const applied = await tenant.kubectl('apply', '--dry-run=server', '-o', 'name', '-f', EXAMPLES)
    const files = readdirSync(EXAMPLES).filter((name) => name.endsWith('.yaml'))
    expect(applied.split('\n').length).toBeGreaterThanOrEqual(files.length)
  })
})

describe.concurrent('an S3Mount', () => {
  test('of a missing bucket explains itself in kubectl get, and recovers', async ({ tenant }) => {
    const bucket = new Bucket()
    await tenant.apply(tenant.mountManifest('data', { source: `s3://${bucket.name}` }))
    await tenant.condition('s3mount/data', 'Reconciling', { status: 'True', reason: 'BucketNotFound' })
    expect(await tenant.kubectl('get', 's3m')).toMatch(/False +BucketNotFound .*does not exist.*Create it/)
    expect(await tenant.event('data', 'BucketNotFound')).toContain(bucket.name)
    await bucket.create()
    await tenant.ready('s3mount/data')
  })

  test('is checked again at its interval', async ({ tenant }) => {
    const bucket = await new Bucket().create()
    await tenant.mount('data', { source: `s3://${bucket.name}`, interval: '1s' })
    await bucket.remove()
    await tenant.condition('s3mount/data', 'AccessVerified', { status: 'False', reason: 'BucketNotFound' })
  })

  test('reads a public bucket anonymously, and no other', async ({ tenant }) => {
    const key = uniqueName()
    await new Bucket('public').put(key, 'open')
    await tenant.pod('job')
    await tenant.mount('open', { source: 's3://public', auth: { type: 'Anonymous' }, readOnly: true })
    expect(await tenant.exec('job', `cat /mnt/open/${key}`)).toBe('open')
    await tenant.apply(tenant.mountManifest('closed', { auth: { type: 'Anonymous' } }))
    await tenant.condition('s3mount/closed', 'Ready', { status: 'False', reason: 'AccessDenied' })
  })

  test('may name an allowed endpoint, with its region and authority, and no other', async ({ tenant }) => {
    await tenant.apply(tenant.secretManifest('ca', { 'ca.crt': readFileSync(process.env.AWS_CA_BUNDLE) }))
    await tenant.pod('job')
    const { S3_ENDPOINT: endpoint, AWS_REGION: region } = process.env
    await tenant.mount('own', { endpoint, region, pathStyle: true, caSecretRef: { name: 'ca' } })
    expect(await tenant.exec('job', 'cat /mnt/own/hello.txt')).toBe('hello')
    await tenant.apply(tenant.mountManifest('foreign', { endpoint: 'https://127.0.0.1:1' }))
    const { message } = await tenant.condition('s3mount/foreign', 'Stalled', { status: 'True', reason: 'NotAllowed' })
    expect(message).toContain('trust.allowedEndpoints')
  })
})
