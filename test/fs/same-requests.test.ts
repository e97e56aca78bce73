// A check that passes says that the mount will work only if the store sees the same requests from both.
import { mkdtempSync, readFileSync, rmdirSync } from 'node:fs'
import { readdir, readFile, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { fingerprint } from '../../src/api/fingerprint.ts'
import { checkBucket } from '../../src/aws/bucket-check.ts'
import { locationOf } from '../../src/plan/location.ts'
import { writeOptionsOf } from '../../src/plan/settings.ts'
import { refusal } from '../stand-ins/gateway/answer.ts'
import { startGateway } from '../stand-ins/gateway/gateway.ts'
import { kmsEncryption } from '../stand-ins/gateway/kms-encryption.ts'
import { adminKeys, Bucket } from '../support/bucket.ts'
import { createKey } from '../support/kms.ts'
import { mount } from './mounted.ts'

/** Both send these, and each request has its own value. */
const ANY_VALUE = [
  'authorization',
  'x-amz-date',
  'amz-sdk-invocation-id',
  'x-amz-meta-s3mount-write',
  'x-amz-checksum-crc32',
  'range',
  // They name the SDK, and count its attempts.
  'user-agent',
  'amz-sdk-request',
]

/** Left out of the comparison. */
const IGNORED = [
  // Of one hop only.
  'connection',
  // The Go SDK signs it only where there is a body, and the engine also stores empty objects.
  'content-length',
  // The JavaScript SDK's second copy of its user-agent.
  'x-amz-user-agent',
]

/** What a store can tell of a request: each header, and whether it is signed. */
function shapeOf({ operation, headers }) {
  const signed = /SignedHeaders=([^,]+)/.exec(headers.authorization)[1].split(';')
  const shape = {}
  for (const [name, value] of Object.entries(headers)) {
    if (IGNORED.includes(name)) continue
    // The check's condition must fail, so it is If-Match. The engine's depends on whether the file is new.
    const condition = name.startsWith('if-')
    // The engine reads on in the version that it has begun.
    if (condition && operation === 'GetObject') continue
    const shown = condition || ANY_VALUE.includes(name) ? 'any' : value.replace(/^[0-9a-f]{64}$/, 'a digest')
    shape[condition ? 'a condition' : name] = signed.includes(name) ? `${shown}, signed` : shown
  }
  return shape
}

function shapesOf(requests, operation) {
  const shapes = requests.filter((request) => request.operation === operation).map(shapeOf)
  return [...new Map(shapes.map((shape) => [fingerprint(shape), shape])).values()]
}

const PROBED = ['ListObjectsV2', 'GetObject', 'CreateMultipartUpload', 'UploadPart', 'AbortMultipartUpload']
const CONDITIONAL = ['PutObject', 'CompleteMultipartUpload']

const { arn: kmsKey } = await createKey()
const owner = '111122223333'

test.for([
  { name: 'by default', spec: {}, flags: [] },
  {
    name: 'with SSE-S3, an ACL and a storage class',
    spec: { encryption: { type: 'SSE-S3' }, acl: 'bucket-owner-full-control', storageClass: 'STANDARD_IA' },
    flags: ['--encryption=sse-s3', '--acl=bucket-owner-full-control', '--storage-class=STANDARD_IA'],
  },
  {
    name: 'with SSE-KMS, a payer and an owner',
    spec: { encryption: { type: 'SSE-KMS', kmsKey, bucketKey: true }, requesterPays: true, expectedBucketOwner: owner },
    flags: [`--encryption=sse-kms:${kmsKey}`, '--bucket-key', '--requester-pays', `--expected-bucket-owner=${owner}`],
  },
  {
    name: 'with DSSE-KMS and no checksums',
    spec: { encryption: { type: 'DSSE-KMS' }, checksums: false },
    flags: ['--encryption=dsse-kms', '--no-checksums'],
  },
  { name: 'with no conditions', spec: { conditionalWrites: false }, flags: ['--no-conditional-writes'] },
])('the check sends what the engine sends $name', async ({ spec, flags }) => {
  const bucket = await new Bucket().create({ hello: 'hello' })
  using gateway = await startGateway()
  gateway.add(bucket.name, kmsEncryption({ decide: async () => ({ key: { Arn: kmsKey } }) }))
  // So that the engine aborts an upload.
  gateway.add(bucket.name, async (request, next) => {
    if (request.key === 'denied' && request.operation === 'UploadPart') return refusal(request, 403, 'AccessDenied')
    return next()
  })

  const probeConditions = spec.conditionalWrites !== false
  const check = {
    location: locationOf({ source: `s3://${bucket.name}`, endpoint: gateway.url, ...spec }, process.env.AWS_REGION),
    credentials: { accessKeyId: adminKeys.AWS_ACCESS_KEY_ID, secretAccessKey: adminKeys.AWS_SECRET_ACCESS_KEY },
    caBundle: readFileSync(process.env.AWS_CA_BUNDLE, 'utf8'),
    encryption: spec.encryption,
    options: writeOptionsOf(spec),
    own: true,
    write: true,
    probeConditions,
  }
  const { writeError } = await checkBucket(check, { aws: { endpoints: {} } }, new AbortController().signal)
  expect(writeError).toBeUndefined()
  const ofCheck = gateway.requests(bucket.name)

  const dir = mkdtempSync(join(tmpdir(), 's3mount-mount-'))
  const unmount = await mount(bucket, dir, { endpoint: gateway.url, flags, failsUploads: true })
  try {
    const twoParts = Buffer.alloc(17 << 20)
    await readdir(dir)
    await readFile(join(dir, 'hello'))
    // Exclusive, since a plain write needs no condition.
    await writeFile(join(dir, 'small'), 'small', { flag: 'wx' })
    await writeFile(join(dir, 'large'), twoParts, { flag: 'wx' })
    await expect(writeFile(join(dir, 'denied'), twoParts)).rejects.toThrow('EACCES')
  } finally {
    await unmount()
    rmdirSync(dir)
  }
  const ofEngine = gateway.requests(bucket.name).slice(ofCheck.length)

  for (const operation of probeConditions ? [...PROBED, ...CONDITIONAL] : PROBED) {
    expect.soft(shapesOf(ofCheck, operation), operation).toHaveLength(1)
    expect.soft(shapesOf(ofCheck, operation), operation).toEqual(shapesOf(ofEngine, operation))
  }
  // The check has then tried no condition, so the engine must send none.
  if (!probeConditions)
    expect(CONDITIONAL.flatMap((name) => shapesOf(ofEngine, name)).filter((shape) => shape['a condition'])).toEqual([])
})
