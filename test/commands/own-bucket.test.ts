// `npm run test:aws`, against the local stores.
import {
  CreateMultipartUploadCommand,
  DeleteObjectCommand,
  ListObjectVersionsCommand,
  PutBucketVersioningCommand,
} from '@aws-sdk/client-s3'
import { spawn } from 'node:child_process'
import { globSync, readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { IS_FULL_TIER } from '../../scripts/checks/tier.ts'
import { exitCode } from '../../scripts/host/command.ts'
import { GO_TESTS, KMS_TESTS } from '../../scripts/test-aws/go-tests.ts'
import { parseOptions } from '../../scripts/test-aws/options.ts'
import { Bucket, readerKeys, uniqueName } from '../support/bucket.ts'
import { createKey } from '../support/kms.ts'

const LONG = 1_200_000

/** With `interruptAt`, presses Ctrl-C once that is printed. */
async function testAws(endpoint, args, { env = {}, interruptAt = '' } = {}) {
  const child = spawn('scripts/run', ['test-aws', '--endpoint', endpoint, ...args], {
    env: { ...process.env, ...env, AWS_EC2_METADATA_DISABLED: 'true', AWS_PROFILE: '', S3MOUNT_TALLY: '' },
    detached: true,
  })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => {
      const isFirst = !output.includes(interruptAt)
      output += text
      if (isFirst && output.includes(interruptAt)) process.kill(-Number(child.pid), 'SIGINT')
    })
  }
  return { code: await exitCode(child), output }
}

/** A bucket with an object and an upload of its owner's, under a name that starts as a run's prefix does. */
async function usedBucket(store, versioned) {
  const bucket = await Bucket.on(store).create()
  const { name, s3 } = bucket
  if (versioned) {
    await s3.send(new PutBucketVersioningCommand({ Bucket: name, VersioningConfiguration: { Status: 'Enabled' } }))
  }
  const Key = uniqueName('s3mount-test')
  for (const key of [Key, 'f']) await bucket.put(key, 'theirs')
  await s3.send(new CreateMultipartUploadCommand({ Bucket: name, Key }))
  return { bucket, Key }
}

async function contents(bucket, prefix, theirs) {
  const listing = await bucket.s3.send(new ListObjectVersionsCommand({ Bucket: bucket.name }))
  const versions = [...(listing.Versions ?? []), ...(listing.DeleteMarkers ?? [])].map(({ Key }) => Key)
  // MinIO lists the uploads of every bucket.
  const uploads = (await bucket.uploads()).filter((key) => key === theirs || key.startsWith(prefix))
  return { keys: await bucket.keys(), versions, uploads, content: await bucket.read('f') }
}

async function expectOnlyTheirs({ bucket, Key }, { output }) {
  const [, prefix] = /Nothing is left under s3:\/\/[^/]+\/(.+)/.exec(output) ?? expect.fail(output)
  const keys = ['f', Key]
  expect(await contents(bucket, prefix, Key)).toEqual({ keys, versions: keys, uploads: [Key], content: 'theirs' })
}

test('it does not start without a bucket', async () => {
  expect(await testAws(process.env.S3_ENDPOINT, [])).toEqual({
    code: 1,
    output: expect.stringMatching(/^error: name a bucket of yours with --bucket. Nothing was sent.\nUsage/),
  })
})

test.for([
  [['--bucket', 's3://acme/data'], 'give only the name'],
  [['--endpoint', ''], '--endpoint must be a URL'],
  [['--kms-key', 'alias/data'], "the key's ARN"],
  [['--store', 'ceph'], 'aws, minio, seaweedfs'],
  [['--remove', 'data/'], 'only the prefix that a run printed'],
  [['--remove', ''], 'only the prefix that a run printed'],
])('it refuses %j', ([args, message]) => {
  expect(() => parseOptions(['--bucket', 'acme'].concat(args), { AWS_REGION: 'eu-west-1' })).toThrow(message)
})

test.for(['Scratch', 'ab', 'scratch-'])('the bucket %s, which no source can name, is refused', (bucket) => {
  expect(() => parseOptions(['--bucket', bucket], { AWS_REGION: 'eu-west-1' })).toThrow('3 to 63 lower-case letters')
})

test('the Go tests that it names exist', () => {
  for (const [pkg, names] of [...Object.entries(GO_TESTS), ...Object.entries({ engine: KMS_TESTS })]) {
    const source = globSync(`src/fs/${pkg}/*_test.go`).map((file) => readFileSync(file, 'utf8'))
    expect(names.filter((name) => !source.some((text) => text.includes(`func ${name}(`)))).toEqual([])
  }
})

describe.for(['SeaweedFS', 'MinIO'])('on %s', (store) => {
  const on = ({ bucket }, args, how) =>
    testAws(bucket.endpoint, ['--bucket', bucket.name, '--store', store.toLowerCase(), ...args], how)

  test('--remove takes the versions, markers and uploads of one run', async () => {
    const used = await usedBucket(store, true)
    const { bucket } = used
    const { prefix } = parseOptions(['--bucket', bucket.name], process.env).location
    for (const key of ['a', 'a', 'gone', 'd/', 'd/e/f']) await bucket.put(prefix + key, key === 'd/' ? '' : 'ours')
    await bucket.s3.send(new DeleteObjectCommand({ Bucket: bucket.name, Key: `${prefix}gone` }))
    await bucket.s3.send(new CreateMultipartUploadCommand({ Bucket: bucket.name, Key: `${prefix}unfinished` }))
    await expectOnlyTheirs(used, await on(used, ['--remove', prefix]))
  })

  if (!IS_FULL_TIER) return

  test('a whole run passes, and leaves the bucket as it was', { timeout: LONG }, async () => {
    const used = await usedBucket(store, false)
    // Only SeaweedFS has a KMS.
    const result = await on(used, store === 'SeaweedFS' ? ['--kms-key', (await createKey()).arn] : [])
    expect(result.code, result.output).toBe(0)
    await expectOnlyTheirs(used, result)
  })

  test('Ctrl-C ends the run, and leaves the bucket as it was', { timeout: LONG }, async () => {
    const used = await usedBucket(store, true)
    const result = await on(used, [], { interruptAt: GO_TESTS.engine[0] })
    expect(result.code, result.output).toBe(130)
    expect(result.output).not.toContain(GO_TESTS.conformance[0])
    await expectOnlyTheirs(used, result)
  })
})

if (IS_FULL_TIER) {
  test('keys that cannot write end the run before any test', async () => {
    const { name, endpoint } = await new Bucket().create()
    const { code, output } = await testAws(endpoint, ['--bucket', name], { env: readerKeys })
    expect([code, output]).toEqual([1, expect.stringMatching(/error: cannot (list|write)/)])
    expect(output).not.toContain('Building')
  })
}
