import { S3Client } from '@aws-sdk/client-s3'
import { fromNodeProviderChain } from '@aws-sdk/credential-providers'
import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { clientSettings } from '../src/aws/network.ts'
import { Tally } from './checks/tally.ts'
import { runVitest } from './checks/vitest.ts'
import type { Env } from './host/command.ts'
import { tempDir } from './host/files.ts'
import { interrupted, main, messageOf } from './host/main.ts'
import { say, step } from './host/progress.ts'
import { buildGoTests, GO_TESTS, KMS_TESTS, runGoTest } from './test-aws/go-tests.ts'
import { parseOptions, USAGE, type Options } from './test-aws/options.ts'
import { Prefix } from './test-aws/prefix.ts'

type Credentials = ReturnType<typeof fromNodeProviderChain>

const RIGHTS = 'docs/internals/development.md lists the rights that this command needs'

async function runTests(options: Options, credentials: Credentials, caBundle: string | undefined): Promise<Tally> {
  const { location, kmsKey, store } = options
  await using dir = await tempDir('test-aws')
  await step('Building the tests', () => buildGoTests(dir.path))
  /** Before each test, since temporary credentials may not last for the whole run. */
  async function describeBucket(): Promise<Env> {
    interrupted.throwIfAborted()
    const { accessKeyId, secretAccessKey, sessionToken } = await credentials()
    const settings = { ...location, caBundle, credentials: { accessKeyId, secretAccessKey, sessionToken } }
    const file = join(dir.path, 'bucket.json')
    await writeFile(file, JSON.stringify({ settings, kmsKey }), { mode: 0o600 })
    // The full tier's sizes would cost the user many times as much.
    return { S3MOUNT_OWN_BUCKET: file, S3MOUNT_STORE: store, S3MOUNT_TIER: '' }
  }

  const tally = new Tally()
  await tally.check('the checks', async () => runVitest('aws', [], { env: await describeBucket() }))
  const tests = { ...GO_TESTS, engine: [...GO_TESTS.engine, ...(kmsKey ? KMS_TESTS : [])] }
  for (const [pkg, names] of Object.entries(tests)) {
    for (const name of names) {
      const env = await describeBucket()
      await tally.check(name, () => step(name, () => runGoTest(dir.path, pkg, name, env)))
    }
  }
  return tally
}

await main(async (args) => {
  if (args.includes('--help')) return console.log(USAGE)
  const options = parseOptions(args, process.env)
  const { bucket, region, endpoint, pathStyle } = options.location
  const url = `s3://${bucket}/${options.location.prefix}`
  const caBundle = process.env.AWS_CA_BUNDLE ? await readFile(process.env.AWS_CA_BUNDLE, 'utf8') : undefined
  const credentials = fromNodeProviderChain({ clientConfig: { region } })
  const settings = { ...clientSettings(undefined, caBundle), maxAttempts: 5, region, endpoint, credentials }
  const client = new S3Client({ ...settings, forcePathStyle: pathStyle, requestChecksumCalculation: 'WHEN_REQUIRED' })
  const prefix = new Prefix(client, options.location)

  async function remove(): Promise<boolean> {
    try {
      await prefix.remove()
      say(`Nothing is left under ${url}`)
      return true
    } catch (error) {
      console.error(`error: ${url} could not be removed: ${messageOf(error)}`)
      console.error(`${RIGHTS}. To try again, add --remove ${options.location.prefix}`)
      return false
    }
  }
  if (options.onlyRemove) return (await remove()) ? 0 : 1

  say(`The tests write, read and delete under ${url} at ${endpoint ?? 'Amazon S3'}, in ${region}.`)
  if (options.kmsKey) say(`Some of them encrypt with ${options.kmsKey}.`)
  say('That prefix is removed afterwards, also after Ctrl-C. Nothing else in the bucket is changed.')
  await prefix.contents().catch((error: unknown) => {
    throw new Error(`cannot list ${url}: ${messageOf(error)}\nNothing was written. Check the options; ${RIGHTS}.`)
  })
  interrupted.addEventListener('abort', () => say('Stopping once the test that is running has ended.'))
  let tally: Tally
  let removed: boolean
  try {
    await prefix.rehearse().catch((error: unknown) => {
      throw new Error(`cannot write and delete under ${url}: ${messageOf(error)}\n${RIGHTS}.`)
    })
    tally = await runTests(options, credentials, caBundle)
  } finally {
    removed = await remove()
  }
  return tally.finish() || (removed ? 0 : 1)
})
