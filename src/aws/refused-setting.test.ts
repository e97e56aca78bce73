import dns from 'node:dns'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { disabledAcls, requiredAcl } from '../../test/stand-ins/gateway/acls.ts'
import { refusal } from '../../test/stand-ins/gateway/answer.ts'
import { startGateway } from '../../test/stand-ins/gateway/gateway.ts'
import { objectLock } from '../../test/stand-ins/gateway/object-lock.ts'
import { refusedHeader } from '../../test/stand-ins/gateway/refused-header.ts'
import { requiredEncryption } from '../../test/stand-ins/gateway/required-encryption.ts'
import { unnamedDenials } from '../../test/stand-ins/gateway/unnamed-denials.ts'
import { answering, listen } from '../../test/stand-ins/listen.ts'
import { adminKeys, Bucket } from '../../test/support/bucket.ts'
import { locationOf } from '../plan/location.ts'
import { checkBucket } from './bucket-check.ts'

/** `refused` is why pods would not get the settings. */
function check({ encryption, readOnly, ...spec }, endpoints = {}) {
  const asked = {
    location: locationOf(spec, 'us-east-1'),
    credentials: { accessKeyId: adminKeys.AWS_ACCESS_KEY_ID, secretAccessKey: adminKeys.AWS_SECRET_ACCESS_KEY },
    caBundle: readFileSync(process.env.AWS_CA_BUNDLE, 'utf8'),
    principal: 'the key',
    own: true,
    write: !readOnly,
    probeConditions: true,
    encryption,
    options: spec,
  }
  return checkBucket(asked, { aws: { endpoints } }, new AbortController().signal).catch((error) => ({
    refused: error.problem ?? error,
  }))
}

async function checkBehind(behaviours, spec, endpoints) {
  const bucket = await new Bucket().create()
  using gateway = await startGateway()
  for (const behaviour of behaviours) gateway.add(bucket.name, behaviour)
  const result = await check({ source: `s3://${bucket.name}`, endpoint: gateway.url, ...spec }, endpoints)
  expect([await bucket.keys(), await bucket.uploads()]).toEqual([[], []])
  return result
}

const acl = 'bucket-owner-full-control'
const storageClass = 'STANDARD_IA'
const encryption = { type: 'SSE-S3' }
const STORES = {
  'Object Lock': [objectLock()],
  'a demanded ACL': [requiredAcl()],
  'disabled ACLs': [disabledAcls()],
  'no s3:PutObjectAcl': [refusedHeader('x-amz-acl', 403, 'AccessDenied')],
  'no checksums (400)': [refusedHeader('x-amz-checksum', 400, 'InvalidArgument')],
  'no checksums (501)': [refusedHeader('x-amz-checksum', 501, 'NotImplemented')],
  'no classes': [refusedHeader('x-amz-storage-class', 400, 'InvalidStorageClass')],
  'denied classes': [refusedHeader('x-amz-storage-class', 403, 'AccessDenied')],
  'no classes or checksums': ['x-amz-storage-class', 'x-amz-checksum'].map((name) => refusedHeader(name, 400, 'Bad')),
}

test.for([
  ['Object Lock', {}],
  ['Object Lock', { encryption }],
  ['a demanded ACL', { acl }],
  ['disabled ACLs', { acl, storageClass }],
  ['no checksums (400)', { checksums: false }],
])('a bucket with %s passes with %j', async ([store, spec]) => {
  expect(await checkBehind(STORES[store], spec)).toEqual({ region: 'us-east-1', readProved: true, conditions: {} })
})

test.for([
  ['Object Lock', { checksums: false }, 'writeError', 'CheckFailed', 'Remove spec.checksums'],
  ['no checksums (400)', { acl }, 'writeError', 'CheckFailed', 'Set spec.checksums: false'],
  ['no checksums (501)', { encryption }, 'writeError', 'CheckFailed', 'Set spec.checksums: false'],
  ['a demanded ACL', {}, 'writeError', 'WriteDenied', `Set spec.acl: ${acl}`],
  ['a demanded ACL', { acl: 'private' }, 'writeError', 'WriteDenied', `Set spec.acl: ${acl}`],
  ['disabled ACLs', { acl: 'private', storageClass }, 'refused', 'CheckFailed', 'remove spec.acl'],
  ['no s3:PutObjectAcl', { acl }, 'refused', 'WriteDenied', 'Allow s3:PutObjectAcl'],
  ['no classes', { acl, storageClass }, 'refused', 'CheckFailed', 'in spec.storageClass'],
  ['denied classes', { storageClass }, 'refused', 'WriteDenied', 'change spec.storageClass'],
  [
    'no classes or checksums',
    { storageClass },
    'refused',
    'CheckFailed',
    'storageClass, and set spec.checksums: false',
  ],
])('a bucket with %s and a mount with %j give %s %s: %s', async ([store, spec, kind, reason, remedy]) => {
  expect((await checkBehind(STORES[store], spec))[kind]).toEqual({ reason, message: expect.stringContaining(remedy) })
})

test('a fault that passes is not blamed on a setting', async () => {
  let faults = 1
  const once = (request, next) => (request.method === 'POST' && faults-- > 0 ? refusal(request, 400, 'Bad') : next())
  const { writeError } = await checkBehind([once], { storageClass })
  expect(writeError.message).toContain('answered 400 Bad to s3:PutObject')
})

test('a denial that names no action is WriteDenied, also where the key refuses direct calls', async () => {
  const denial = { status: 400, body: JSON.stringify({ __type: 'AccessDeniedException' }) }
  using kms = await listen(createServer(answering(async () => denial)))
  const spec = { encryption: { type: 'SSE-KMS', kmsKey: 'alias/ours' } }
  const { writeError } = await checkBehind([unnamedDenials(), requiredEncryption('theirs')], spec, { kms: kms.url })
  expect(writeError).toEqual({
    reason: 'WriteDenied',
    message: expect.stringMatching(/denied s3:PutObject.*may also be key alias\/ours.*kms:GenerateDataKey/),
  })
  const named = await checkBehind([requiredEncryption('theirs')], spec, { kms: kms.url })
  expect(named.writeError.message).not.toContain('alias/ours')
})

describe.for([true, false])('a store that needs pathStyle: %j', (pathStyle) => {
  test('is told from one that lacks the bucket', async () => {
    const { lookup } = dns
    const everyName = vi.spyOn(dns, 'lookup').mockImplementation((_, ...rest) => lookup('127.0.0.1', ...rest))
    onTestFinished(() => everyName.mockRestore())
    const serve = async ({ url, headers }) => {
      const inPath = !url.startsWith('/?') && headers.host.startsWith('store.')
      if (inPath !== pathStyle) return refusal({}, 403, 'WrongStyle')
      const listing = url.includes('list-type') && (headers.host + url).includes('data')
      if (listing) return { body: '<ListBucketResult><Name>data</Name></ListBucketResult>' }
      return refusal({}, 404, url.includes('list-type') ? 'NoSuchBucket' : 'NoSuchKey')
    }
    using store = await listen(createServer(answering(serve)), { host: '127.0.0.1' })
    const spec = { source: 's3://data', endpoint: store.url.replace('127.0.0.1', 'store.localhost'), readOnly: true }
    expect(await check({ ...spec, pathStyle })).toMatchObject({ readProved: true })
    expect((await check({ ...spec, pathStyle: !pathStyle })).refused.message).toContain(`spec.pathStyle: ${pathStyle}`)
    expect((await check({ ...spec, pathStyle, source: 's3://other' })).refused.reason).toBe('BucketNotFound')
  })
})
