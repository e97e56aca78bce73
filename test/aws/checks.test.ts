// The check of a mount, in the user's own bucket. `npm run test:aws` runs this, and removes what it writes.
import { PutObjectCommand } from '@aws-sdk/client-s3'
import { randomUUID } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { Prefix } from '../../scripts/test-aws/prefix.ts'
import { checkBucket } from '../../src/aws/bucket-check.ts'
import { clientSettings } from '../../src/aws/network.ts'
import { createS3Client } from '../../src/aws/s3-client.ts'

if (!process.env.S3MOUNT_OWN_BUCKET) throw new Error('run this through `npm run test:aws`')
const { settings, kmsKey } = JSON.parse(readFileSync(process.env.S3MOUNT_OWN_BUCKET, 'utf8'))
const { credentials, caBundle, ...run } = settings
const s3 = createS3Client(run, credentials, clientSettings(undefined, caBundle))

const newPrefix = () => ({ ...run, prefix: `${run.prefix}${randomUUID()}/` })
const put = ({ bucket, prefix }, name) =>
  s3.send(new PutObjectCommand({ Bucket: bucket, Key: prefix + name, Body: 'content' }))

function check(location, rest = {}) {
  const usual = { credentials, caBundle, principal: 'your identity', own: true, write: true }
  return checkBucket({ location, ...usual, ...rest }, { aws: { endpoints: {} } }, new AbortController().signal)
}

test('an empty prefix passes, the store honours conditions, and nothing is left behind', async () => {
  const location = newPrefix()
  const { writeError, emptyPrefix, conditions } = await check(location, { probeConditions: true })
  expect({ writeError, emptyPrefix, conditions }).toEqual({ emptyPrefix: {}, conditions: {} })
  expect(await new Prefix(s3, location).contents()).toEqual([])
})

test('an object with an odd name proves reading', async () => {
  const location = newPrefix()
  await put(location, 'a b+%é&.txt')
  expect(await check(location, { write: false })).toEqual({ region: run.region, readProved: true })
})

test('a prefix that names an object is told apart', async () => {
  const location = newPrefix()
  await put(location, 'hello')
  expect((await check({ ...location, prefix: `${location.prefix}hello/` })).emptyPrefix).toEqual({ isObject: true })
})

test('a wrong secret key is told apart from a denial', async () => {
  await expect(check(newPrefix(), { credentials: { ...credentials, secretAccessKey: 'wrong' } })).rejects.toMatchObject(
    {
      problem: { reason: 'InvalidCredentials' },
    },
  )
})

if (kmsKey) {
  test('the key is proved, and nothing is left behind', async () => {
    const location = newPrefix()
    expect((await check(location, { encryption: { type: 'SSE-KMS', kmsKey } })).key).toEqual({
      proved: true,
      arn: kmsKey,
    })
    expect(await new Prefix(s3, location).contents()).toEqual([])
  })

  test('a key that does not exist is the fault of the key', async () => {
    const encryption = { type: 'SSE-KMS', kmsKey: kmsKey.replace(/key\/.*/, `key/${randomUUID()}`) }
    await expect(check(newPrefix(), { encryption })).rejects.toMatchObject({
      problem: { reason: expect.stringMatching(/^Key/) },
    })
  })
}
