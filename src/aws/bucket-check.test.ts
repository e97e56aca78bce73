import { ListMultipartUploadsCommand } from '@aws-sdk/client-s3'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { expect, onTestFinished, test } from 'vitest'
import { adminKeys, Bucket, readerKeys, s3 } from '../../test/support/bucket.ts'
import { locationOf } from '../plan/location.ts'
import { checkBucket } from './bucket-check.ts'

const keysOf = (env) => ({ accessKeyId: env.AWS_ACCESS_KEY_ID, secretAccessKey: env.AWS_SECRET_ACCESS_KEY })

function check(source, { endpoint = process.env.S3_ENDPOINT, ...rest } = {}) {
  const usual = {
    keys: keysOf(adminKeys),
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
  expect(await check(`${bucket.name}/p`)).toEqual({ region: 'us-east-1', readProved: true })
  expect(await bucket.keys()).toEqual(Object.keys(objects))
  expect((await s3.send(new ListMultipartUploadsCommand({ Bucket: bucket.name }))).Uploads ?? []).toEqual([])
})

test('keys that cannot write are limited, unless the mount is read-only', async () => {
  const { name } = await new Bucket().create({ a: 'a' })
  const keys = keysOf(readerKeys)
  expect((await check(name, { keys })).limitation).toEqual({
    reason: 'WriteDenied',
    message: expect.stringContaining(
      `the key is denied s3:PutObject on arn:aws:s3:::${name}/*, so writes fail. Allow it, or set readOnly: true.`,
    ),
  })
  expect((await check(name, { keys, write: false })).limitation).toBeUndefined()
})

test.for([
  ['InvalidCredentials', { keys: { ...keysOf(adminKeys), secretAccessKey: 'wrong' } }],
  ['AccessDenied', { keys: undefined }],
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
