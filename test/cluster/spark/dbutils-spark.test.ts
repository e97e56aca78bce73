// @module-tag exclusive
// @module-tag spark
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { beforeAll, describe, expect } from 'vitest'
import { TESTED_SPARK_VERSIONS } from '../../../scripts/spark/distributions.ts'
import { buildJar } from '../../../scripts/spark/jar.ts'
import { storeClient } from '../../../scripts/store/client.ts'
import { compileDriver, Driver, JAVA_DRIVER, LANGUAGES, PYTHON_DRIVER, QUICK_JAVA } from '../../dbutils/driver.ts'
import { confArgs, QUICK_JVM, SMALL_JOB } from '../../spark/session.ts'
import { refusal } from '../../stand-ins/gateway/answer.ts'
import { kmsEncryption } from '../../stand-ins/gateway/kms-encryption.ts'
import { adminKeys, readerKeys, secondKeys } from '../../support/bucket.ts'
import { attempt } from '../../support/command.ts'
import { eventually } from '../../support/eventually.ts'
import { createKey, missingKeyArn } from '../../support/kms.ts'
import { useStandIns } from '../support/aws.ts'
import { example, EXAMPLES } from '../support/examples.ts'
import { kubectl } from '../support/kubectl.ts'
import { sparkImage } from '../support/spark-pods.ts'
import { test } from '../support/tenant.ts'

const aws = useStandIns()
const [OLDEST, NEWEST] = [TESTED_SPARK_VERSIONS.at(0), TESTED_SPARK_VERSIONS.at(-1)]

/** Starts the example's pod under each name, with that version of Spark. */
async function startPods(tenant, versions, { bound = true } = {}) {
  await tenant.kubectl('label', '--overwrite', 'ns', tenant.namespace, 'pod-security.kubernetes.io/enforce=baseline')
  const [account, binding, { metadata, spec, ...pod }] = example('notebooks/notebook.yaml')
  const pods = Object.entries(versions).map(([name, version]) => ({
    ...pod,
    metadata: { ...metadata, name },
    spec: { ...spec, containers: [{ ...spec.containers[0], image: sparkImage(version) }] },
  }))
  await tenant.apply(account, ...(bound ? [binding] : []), ...pods)
  for (const name of Object.keys(versions)) await tenant.ready(`pod/${name}`)
}

const inPod = (tenant, pod, ...command) => ['-n', tenant.namespace, 'exec', '-i', pod, '--', ...command]
const upload = (tenant, pod, path, content) =>
  kubectl(inPod(tenant, pod, 'bash', '-c', 'mkdir -p "${0%/*}" && cat >"$0"', path), content)
const namesOf = async (tenant, kind) => (await tenant.get(kind)).items.map(({ metadata }) => metadata.name)

const SPARK = ['--master=local[1]', '--driver-java-options', QUICK_JVM, ...confArgs(SMALL_JOB)]

/** Runs a notebook as notebook.yaml says to, and returns all that it printed. */
async function runNotebook(tenant, pod, file, key) {
  const text = readFileSync(`${EXAMPLES}notebooks/${file}`, 'utf8')
  const path = `/tmp/${file}`
  await upload(tenant, pod, path, text.replace('acme-data', tenant.bucket.name).replace('alias/sales', key.arn))
  // With no terminal, Python is a shell only if it is told to be one.
  const pyspark = ['env', 'PYSPARK_DRIVER_PYTHON_OPTS=-i', 'pyspark', ...SPARK]
  const [shell, input] = file.endsWith('.scala')
    ? [['spark-shell', ...SPARK], `:load ${path}\n:quit\n`]
    : [text.includes('spark.') ? pyspark : ['python3'], `exec(open("${path}").read())\n`]
  const { stdout, stderr } = await attempt(['kubectl', ...inPod(tenant, pod, ...shell)], input)
  expect(`${stdout}${stderr}`.includes(adminKeys.AWS_SECRET_ACCESS_KEY), 'the key was printed').toBe(false)
  expect(`${stdout}${stderr}`).not.toMatch(/Traceback|error:|^\S*Exception: /m)
  return stdout
}

let driverClass
beforeAll(async () => {
  const classes = mkdtempSync(join(tmpdir(), 'dbutils-'))
  await compileDriver(await buildJar(), classes)
  driverClass = readFileSync(join(classes, 'dev/s3mount/dbutils/Driver.class'))
  rmSync(classes, { recursive: true })
})

/** Puts the language's driver in the pod `notebook`, and gives the command that runs it there. */
async function driverCommand(tenant, language) {
  const [path, content, command] =
    language === 'Java'
      ? ['/tmp/dev/s3mount/dbutils/Driver.class', driverClass, [...QUICK_JAVA, '-cp', '/tmp', JAVA_DRIVER]]
      : ['/tmp/driver.py', readFileSync(PYTHON_DRIVER), ['python3', '/tmp/driver.py']]
  await upload(tenant, 'notebook', path, content)
  return ['kubectl', ...inPod(tenant, 'notebook', ...command)]
}

const withKeys = (keys, bucket) => `s3a://${keys.AWS_ACCESS_KEY_ID}:${keys.AWS_SECRET_ACCESS_KEY}@${bucket}`

describe.concurrent('dbutils', () => {
  // Spark 3.5 has Scala 2.12, and Spark 4 has 2.13. In CI, both pods have the newest.
  test.for(['py', 'scala'])("runs Databricks' notebooks: %s", async (extension, { tenant }) => {
    aws.gateway.add(tenant.namespace, kmsEncryption(aws.kms.access))
    const key = await createKey()
    await startPods(tenant, { first: OLDEST, second: NEWEST })

    const first = await runNotebook(tenant, 'first', `mount.${extension}`, key)
    expect(first).toMatch(/dbfs:\/mnt\/data\/hello.txt +hello.txt +5 /)
    expect(first).toContain('|Hello from own-key|')
    expect(await runNotebook(tenant, 'second', `unmount.${extension}`, key)).toContain('Hello from sse-kms')

    expect(await tenant.exec('second', 'ls /mnt')).toBe('')
    await tenant.sees('first', 'ls /mnt', '')
    await eventually(async () => expect(await namesOf(tenant, 's3mounts,secrets')).toEqual(['aws']))
    const client = storeClient({ ...process.env, S3_ENDPOINT: aws.gateway.url })
    const defaultKey = expect.not.stringContaining(key.id)
    for (const [name, text, encryption] of [
      ['greeting.txt', 'Hello from data', {}],
      ['encrypted.txt', 'Hello from data', { type: 'SSE-S3' }],
      ['sse-s3/greeting.txt', 'Hello from sse-s3', { type: 'SSE-S3' }],
      ['sse-kms/greeting.txt', 'Hello from sse-kms', { type: 'SSE-KMS', kmsKey: defaultKey }],
      ['own-key/greeting.txt', 'Hello from own-key', key.encryption],
      ['configs/greeting.txt', 'Hello from configs', key.encryption],
    ]) {
      expect(await tenant.bucket.read(name)).toBe(text)
      expect(await tenant.bucket.encryption(name, client), name).toEqual(encryption)
    }
    client.destroy()
  })

  test.for(LANGUAGES)(
    'in %s says why a call fails, and leaves nothing half made',
    async (language, { tenant, onTestFinished }) => {
      await startPods(tenant, { notebook: NEWEST }, { bound: false })
      const driver = new Driver(await driverCommand(tenant, language))
      onTestFinished(() => driver.stop())
      const source = withKeys(adminKeys, tenant.bucket.name)

      const [command] = /kubectl create .*/.exec(await driver.failure('fs.mount', source, '/mnt/data'))
      await kubectl(command.split(' ').slice(1))
      await eventually(() => driver.call('fs.refreshMounts'))

      for (const [words, ...args] of [
        ['Cannot mount /mnt/data: BucketNotFound', `${source}-missing`, '/mnt/data'],
        ['KeyNotFound', source, '/mnt/data', `sse-kms:${missingKeyArn()}`],
        ['BucketNotFound', `s3a://${tenant.bucket.name}-missing`, '/mnt/data'],
        ['reserved for Spark', source, '/mnt/secrets'],
      ]) {
        const error = await driver.failure('fs.mount', ...args)
        expect(error).toContain(words)
        expect(error.includes(adminKeys.AWS_SECRET_ACCESS_KEY)).toBe(false)
        expect(await namesOf(tenant, 's3mounts,secrets')).toEqual(['aws'])
      }
      expect(await driver.failure('fs.unmount', '/mnt/data')).toContain('Directory not mounted: /mnt/data')
      expect(await driver.failure('fs.updateMount', source, '/mnt/data')).toContain('Directory not mounted')
      for (const scope of ['aws', 'other', 'No_Name']) {
        expect(await driver.failure('secrets.get', scope, 'k')).toContain(`not exist with scope: ${scope} and key: k`)
      }
      expect(await driver.call('secrets.list', 'aws')).toEqual(Object.keys(adminKeys).map((key) => ({ key })))

      aws.gateway.add(tenant.namespace, (request, next) =>
        request.url.includes('paid') ? refusal(request, 403, 'AccessDenied') : next(),
      )
      expect(await driver.failure('fs.mount', `${source}/paid`, '/mnt/data')).toContain(
        '"fs.s3a.requester-pays.enabled"',
      )

      await driver.call('fs.mount', withKeys(readerKeys, tenant.bucket.name), '/mnt/data')
      expect(driver.printed).toMatch(/^Warning: \/mnt\/data: .*s3:PutObject/m)
      for (const call of [
        ['fs.put', '/mnt/data/hello.txt', 'new', true],
        ['fs.mv', '/mnt/data/hello.txt', '/mnt/data/moved'],
      ]) {
        expect(await driver.failure(...call)).toContain('kubectl get s3mounts')
      }
      expect(await tenant.bucket.read('hello.txt')).toBe('hello')

      // Keys that were read from a scope stay there.
      const [id, secret] = Object.keys(adminKeys)
      for (const key of [id, secret]) await driver.call('secrets.get', 'aws', key)
      await driver.call('fs.updateMount', source, '/mnt/data', 'sse-s3', { 'fs.s3a.retry.limit': '3' })
      expect(driver.printed).toMatch(
        /follows the credentials in Secret aws.\n.*not on \/mnt\/data: fs.s3a.retry.limit\n/,
      )
      const secretRef = { name: 'aws', accessKeyIdKey: id, secretAccessKeyKey: secret }
      expect((await tenant.get('s3mount/data')).spec.auth).toEqual({ type: 'Secret', secretRef })
      await driver.call('fs.updateMount', source, '/mnt/data')
      expect(driver.printed).toContain('drops encryption.type=SSE-S3, hadoopProperties.fs.s3a.retry.limit=3.')
      expect(await namesOf(tenant, 'secrets')).toEqual(['aws'])

      await tenant.kubectl('annotate', 'pod/notebook', 's3mount.dev/only=wanted')
      await tenant.sees('notebook', 'ls /mnt', '')
      expect(await driver.call('fs.refreshMounts')).toBe(true)
      expect(await driver.failure('fs.mount', source, '/mnt/other')).toContain('s3mount.dev/only lists wanted')
      expect(await namesOf(tenant, 's3mounts')).toEqual(['data'])
    },
  )

  test.for(LANGUAGES)(
    'in %s works on the mounts of a manifest, by their path',
    async (language, { tenant, onTestFinished }) => {
      await startPods(tenant, { notebook: NEWEST })
      const driver = new Driver(await driverCommand(tenant, language))
      onTestFinished(() => driver.stop())
      const fs = (name, ...args) => driver.call(`fs.${name}`, ...args)
      const { name: bucket } = tenant.bucket

      const broken = tenant.mountManifest('broken', { source: `s3://${bucket}-missing` })
      await tenant.apply(tenant.mountManifest('data', { mountName: 'Raw/sales', interval: '1h' }), broken)
      await fs('refreshMounts')
      expect(await fs('head', '/mnt/Raw/sales/hello.txt')).toBe('hello')
      expect(await driver.failure('fs.mount', `s3://${bucket}`, '/mnt/Raw/sales')).toContain(
        'Directory already mounted',
      )

      const update = (keys, location) => ['fs.updateMount', withKeys(keys, location), '/mnt/Raw/sales']
      await driver.call(...update(adminKeys, bucket))
      await driver.call(...update(secondKeys, `${bucket}/p`))
      const { spec } = await tenant.get('s3mount/data')
      expect(spec.interval).toBe('1h')
      expect(await driver.failure(...update(adminKeys, `${bucket}-missing`))).toContain('BucketNotFound')
      expect((await tenant.get('s3mount/data')).spec).toEqual(spec)
      expect(await namesOf(tenant, 'secrets')).toEqual(['aws', spec.auth.secretRef.name])
      expect(await fs('head', '/mnt/Raw/sales/inner.txt')).toBe('inner')

      // The name `data` is taken, and the path is not.
      await fs('mount', withKeys(adminKeys, bucket), '/mnt/data')
      expect(await driver.failure('fs.mv', '/mnt/data/p/inner.txt', '/mnt/Raw/sales')).toContain('it is the source')
      await fs('put', '/mnt/data/t/é/a', 'old')
      await fs('put', '/mnt/data/t/é/a', 'new', true)
      await fs('mv', '/mnt/data/t', '/mnt/data/u', true)
      await fs('cp', '/mnt/data/u', '/mnt/data/v', true)
      await fs('mv', '/mnt/data/v', '/mnt/Raw/sales', true)
      expect(await fs('rm', '/mnt/data/u', true)).toBe(true)
      expect(await driver.failure('fs.rm', '/mnt', true)).toContain('it holds the mounts')

      await tenant.kubectl('delete', 's3mount/data', '--wait=false')
      await fs('refreshMounts')
      expect((await fs('ls', '/mnt')).map(({ name }) => name)).toEqual(['data/'])
      await fs('unmount', '/mnt/data')
      expect(await fs('ls', '/mnt')).toEqual([])
      const objects = (await tenant.bucket.keys()).filter((key) => !key.endsWith('/'))
      expect(objects.toSorted()).toEqual(['hello.txt', 'p/inner.txt', 'p/é/a'])
      expect(await tenant.bucket.read('p/é/a')).toBe('new')
    },
  )
})
