import { ListMultipartUploadsCommand, ListObjectVersionsCommand, PutBucketVersioningCommand } from '@aws-sdk/client-s3'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { describe, expect, onTestFinished, test } from 'vitest'
import { refusal } from '../../test/stand-ins/gateway/answer.ts'
import { ignoredConditions, refusedConditions } from '../../test/stand-ins/gateway/conditions.ts'
import { startGateway } from '../../test/stand-ins/gateway/gateway.ts'
import { adminKeys, Bucket, prefixKeys, readerKeys, s3 } from '../../test/support/bucket.ts'
import { locationOf } from '../plan/location.ts'
import { checkBucket } from './bucket-check.ts'

const keysOf = (env) => ({ accessKeyId: env.AWS_ACCESS_KEY_ID, secretAccessKey: env.AWS_SECRET_ACCESS_KEY })

function check(source, { endpoint = process.env.S3_ENDPOINT, ...rest } = {}) {
  const usual = {
    credentials: keysOf(adminKeys),
    caBundle: readFileSync(process.env.AWS_CA_BUNDLE, 'utf8'),
    principal: 'the key',
    own: true,
    write: true,
  }
  const location = locationOf({ source: `s3://${source}`, endpoint }, 'us-east-1')
  return checkBucket({ location, ...usual, ...rest }, { aws: { endpoints: {} } }, new AbortController().signal)
}

test.for([{}, { 'p/a b+%é&.txt': 'odd' }])('passes with %j, and leaves nothing behind', async (objects) => {
  const bucket = await new Bucket().create(objects)
  const emptyPrefix = Object.keys(objects).length === 0 ? {} : undefined
  expect(await check(`${bucket.name}/p`)).toEqual({ region: 'us-east-1', readProved: true, emptyPrefix })
  expect(await bucket.keys()).toEqual(Object.keys(objects))
  expect((await s3.send(new ListMultipartUploadsCommand({ Bucket: bucket.name }))).Uploads ?? []).toEqual([])
})

test('keys that cannot write are limited, unless the mount is read-only', async () => {
  const { name } = await new Bucket().create({ a: 'a' })
  const credentials = keysOf(readerKeys)
  expect((await check(name, { credentials })).writeError).toEqual({
    reason: 'WriteDenied',
    message: expect.stringContaining(
      `the key is denied s3:PutObject on arn:aws:s3:::${name}/*, so writes fail. Allow it, or set readOnly: true.`,
    ),
  })
  expect((await check(name, { credentials, write: false })).writeError).toBeUndefined()
})

test.for([
  ['InvalidCredentials', { credentials: { ...keysOf(adminKeys), secretAccessKey: 'wrong' } }],
  ['AccessDenied', { credentials: undefined }],
  ['UntrustedCertificate', { caBundle: undefined }],
])('tells %s apart', async ([reason, change]) => {
  const { name } = await new Bucket().create()
  await expect(check(name, change)).rejects.toMatchObject({ problem: { reason } })
})

test.for([
  ['CheckFailed', 200, '<html>Welcome</html>'],
  ['CheckFailed', 200, 'not even XML'],
  ['EndpointUnreachable', 503, ''],
])('gives %s for a server that answers %i %s', async ([reason, status, body]) => {
  const server = createServer((_, response) => response.writeHead(status).end(body)).listen(0, '127.0.0.1')
  onTestFinished(() => void server.close())
  await once(server, 'listening')
  const endpoint = `http://127.0.0.1:${server.address().port}`
  await expect(check('bucket', { endpoint })).rejects.toMatchObject({ problem: { reason } })
})

/** The store as seen through a gateway with these behaviours for the bucket. */
async function behind(bucket, ...behaviours) {
  const gateway = await startGateway()
  onTestFinished(() => gateway[Symbol.dispose]())
  for (const behaviour of behaviours) gateway.add(bucket.name, behaviour)
  return gateway
}

const answering = (matches, status, code) => (request, next) =>
  matches(request) ? refusal(request, status, code) : next()

describe.for([false, true])('the probe of conditions, with versions %j,', (versioned) => {
  async function create(store) {
    const bucket = await Bucket.on(store).create()
    const versioning = { Bucket: bucket.name, VersioningConfiguration: { Status: 'Enabled' } }
    if (versioned) await bucket.s3.send(new PutBucketVersioningCommand(versioning))
    return bucket
  }
  const probe = async ({ name }, endpoint) => (await check(`${name}/p`, { endpoint, probeConditions: true })).conditions
  async function remains(bucket) {
    const listing = await bucket.s3.send(new ListObjectVersionsCommand({ Bucket: bucket.name }))
    const { Versions = [], DeleteMarkers = [] } = listing
    // MinIO lists the uploads of every bucket, other tests' among them.
    const uploads = (await bucket.uploads()).filter((key) => key.startsWith('p/'))
    return [...Versions, ...DeleteMarkers, ...uploads]
  }

  test('gives no object to a store that honours them', async () => {
    const bucket = await create('SeaweedFS')
    const gateway = await behind(bucket)
    expect(await probe(bucket, gateway.url)).toEqual({})
    const statuses = (operation) => gateway.requests(bucket.name, operation).map(({ status }) => status)
    expect(['PutObject', 'CompleteMultipartUpload', 'DeleteObject'].map(statuses)).toEqual([[412], [412], []])
    expect(await remains(bucket)).toEqual([])
  })

  test("takes Amazon S3's NoSuchKey for that too", async () => {
    const bucket = await create('SeaweedFS')
    const { url } = await behind(
      bucket,
      answering(({ headers }) => 'if-match' in headers, 404, 'NoSuchKey'),
    )
    expect(await probe(bucket, url)).toEqual({})
  })

  test('passes MinIO, and leaves nothing there', async () => {
    const bucket = await create('MinIO')
    expect(await probe(bucket, bucket.endpoint)).toEqual({})
    expect(await remains(bucket)).toEqual([])
  })

  test.for([[['PutObject', 'CompleteMultipartUpload']], [['PutObject']], [['CompleteMultipartUpload']]])(
    'finds that %j ignore them, and removes what it made',
    async ([ignored]) => {
      const bucket = await create('SeaweedFS')
      const { url } = await behind(bucket, ignoredConditions(ignored))
      expect(await probe(bucket, url)).toEqual({ ignored })
      expect(await remains(bucket)).toEqual([])
    },
  )

  test('names an object that it may not remove', async () => {
    const bucket = await create('SeaweedFS')
    const noDeletes = answering(({ operation }) => operation === 'DeleteObject', 403, 'AccessDenied')
    const { url } = await behind(bucket, ignoredConditions(), noDeletes)
    expect([(await probe(bucket, url)).leftBehind]).toEqual(await bucket.keys())
  })

  test('tells a refusal from an outage', async () => {
    const bucket = await create('SeaweedFS')
    expect(await probe(bucket, (await behind(bucket, refusedConditions())).url)).toEqual({ refused: true })
    const outage = answering(({ operation }) => operation === 'PutObject', 503, 'SlowDown')
    expect(await probe(bucket, (await behind(bucket, outage)).url)).toBeUndefined()
    expect(await remains(bucket)).toEqual([])
  })
})

describe.for(['SeaweedFS', 'MinIO'])('on %s', (store) => {
  test('a prefix that holds nothing is told apart from an object and from a URL', async () => {
    const objects = { 'data/hello': 'hello', 'My Data/a': 'a', 'c++ x/a': 'a', 'folder/': '' }
    const { name, endpoint } = await Bucket.on(store).create(objects)
    const expected = {
      '': undefined,
      data: undefined,
      dtaa: {},
      'a+b': {},
      '100%': {},
      'data/hello': { isObject: true },
      'My%20Data': { similar: 'My Data/' },
      'My+Data': { similar: 'My Data/' },
      'c++%20x': { similar: 'c++ x/' },
    }
    const found = {}
    for (const prefix of Object.keys(expected))
      found[prefix] = (await check(`${name}/${prefix}`, { endpoint })).emptyPrefix
    expect(found).toEqual(expected)
    expect((await check(`${name}/folder`, { endpoint })).emptyPrefix?.isObject).toBeUndefined()
  })
})

test('an empty prefix passes with keys that may look nowhere else', async () => {
  const { name } = await new Bucket().create()
  expect((await check(`${name}/p`, { credentials: keysOf(prefixKeys) })).emptyPrefix).toEqual({})
})

describe('a write with encryption that gets a 500', () => {
  const encryption = { type: 'SSE-KMS' }

  test('is the fault of the encryption where the store has no default key', async () => {
    const { name } = await new Bucket().create()
    await expect(check(name, { encryption })).rejects.toMatchObject({
      problem: { reason: 'KeyUnusable', message: expect.stringMatching(/SSE-KMS.*name one in encryption.kmsKey/) },
    })
  })

  test('is an outage where every write does', async () => {
    const bucket = await new Bucket().create()
    const { url } = await behind(
      bucket,
      answering(({ method }) => method !== 'GET', 500, 'InternalError'),
    )
    await expect(check(bucket.name, { encryption, endpoint: url })).rejects.toMatchObject({
      problem: { reason: 'EndpointUnreachable' },
    })
  })
})

test('a denied key names the role of the session that was denied', async () => {
  const bucket = await new Bucket().create()
  const message =
    'User: arn:aws:sts::111122223333:assumed-role/nodes/i-0abc is not authorized to perform: kms:GenerateDataKey'
  const { url } = await behind(bucket, (request, next) =>
    request.method === 'POST' ? refusal(request, 403, 'AccessDenied', {}, message) : next(),
  )
  const principal = 'arn:aws:iam::111122223333:role/nodes'
  await expect(check(bucket.name, { encryption: { type: 'SSE-KMS' }, endpoint: url })).rejects.toMatchObject({
    problem: { reason: 'KeyAccessDenied', principal, message: expect.stringContaining(principal) },
  })
})
