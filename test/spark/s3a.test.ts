import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { createCA } from '../../scripts/host/certificates.ts'
import { TESTED_SPARK_VERSIONS, sparkHomeWithS3a } from '../../scripts/spark/distributions.ts'
import { buildJar } from '../../scripts/spark/jar.ts'
import { coreSite } from '../../src/agent/pod-files/core-site.ts'
import { extraKeys } from '../stand-ins/gateway/extra-keys.ts'
import { startGateway } from '../stand-ins/gateway/gateway.ts'
import { requesterPays } from '../stand-ins/gateway/requester-pays.ts'
import { roleSession } from '../stand-ins/role-session.ts'
import { adminKeys, Bucket, secondKeys, uniqueName } from '../support/bucket.ts'
import { createKey } from '../support/kms.ts'
import { directKeys, encryptions, PodFolder, signers } from './s3a-pod.ts'
import { localSession } from './session.ts'

const [jar, gateway, policyKey, mountKey, jobKey] = await Promise.all([
  buildJar(),
  startGateway(),
  createKey(),
  createKey(),
  createKey(),
])
afterAll(() => gateway[Symbol.dispose]())

const SSE_S3 = { type: 'SSE-S3' }
const GLOBAL_POLICY = { encryption: policyKey.encryption }
const JOB_KEYS = {
  'fs.s3a.access.key': secondKeys.AWS_ACCESS_KEY_ID,
  'fs.s3a.secret.key': secondKeys.AWS_SECRET_ACCESS_KEY,
}
const AT_GATEWAY = { 'fs.s3a.endpoint': gateway.url, 'fs.s3a.path.style.access': 'true' }

// A Spark job takes a second, so most cases call Hadoop with a Configuration that has been sent as to an executor.
const PRELUDE = `
  hadoop = spark._jvm.org.apache.hadoop

  def configuration(settings):
      conf = hadoop.conf.Configuration(sc._jsc.hadoopConfiguration())
      for name, value in settings.items():
          conf.set(name, value)
      return hadoop.io.WritableUtils.clone(conf, conf)

  def put(url, conf, data=b"text"):
      path = hadoop.fs.Path(url)
      fs = path.getFileSystem(conf)
      stream = fs.create(path)
      stream.write(data)
      stream.close()
      return fs
`

describe.each(TESTED_SPARK_VERSIONS)('s3a:// in Spark %s', (version) => {
  let pod, spark, atStart, changed, removed, inCoreSite, onCommandLine

  const put = (bucket, settings = {}, key = 'file') =>
    spark.run('put(url, configuration(settings)).getClass().getName()', {
      url: `s3a://${bucket.name}/${key}`,
      settings,
    })
  const signedBy = (bucket) => signers(gateway.requests(bucket.name))

  function change(plan) {
    const before = { ...pod.plan }
    onTestFinished(() => pod.update(before))
    pod.update(plan)
  }

  /** As a notebook does it. */
  async function setOnContext(settings) {
    onTestFinished(() => spark.run('for name in names: sc._jsc.hadoopConfiguration().unset(name)', { names }))
    const names = Object.keys(settings)
    await spark.run('for pair in settings.items(): sc._jsc.hadoopConfiguration().set(*pair)', { settings })
  }

  beforeAll(async () => {
    pod = new PodFolder(jar, gateway.url)
    pod.update({ s3aPolicies: [GLOBAL_POLICY] })
    const hadoopProperties = { 'fs.s3a.user.agent.prefix': `it's-"ours"` }
    atStart = await pod.bucket({ encryption: mountKey.encryption, hadoopProperties })
    changed = await pod.bucket({ encryption: mountKey.encryption, location: { requesterPays: true } })
    removed = await pod.bucket()
    inCoreSite = await pod.bucket({ encryption: mountKey.encryption })
    onCommandLine = await pod.bucket({ encryption: jobKey.encryption })
    pod.write('../conf/core-site.xml', coreSite({ [`fs.s3a.bucket.${inCoreSite.name}.encryption.key`]: jobKey.arn }))
    spark = localSession(await sparkHomeWithS3a(version), {
      conf: { [`spark.hadoop.fs.s3a.bucket.${onCommandLine.name}.encryption.key`]: jobKey.arn },
      env: { ...pod.env(), HADOOP_CONF_DIR: join(pod.root, 'conf') },
      cwd: pod.root,
    })
    await spark.run(PRELUDE)
  })

  afterAll(async () => {
    await spark?.stop()
    pod?.[Symbol.dispose]()
  })

  test("a job with no settings writes and reads with the mount's keys, encryption and properties", async () => {
    const url = `s3a://${atStart.name}/rows`
    expect(await spark.run('spark.range(9).write.parquet(url); len(spark.read.parquet(url).collect())', { url })).toBe(
      9,
    )
    expect(await encryptions(atStart)).toEqual([mountKey.encryption])
    expect(signedBy(atStart)).toEqual([adminKeys.AWS_ACCESS_KEY_ID])
    for (const { headers } of gateway.requests(atStart.name)) expect(headers['user-agent']).toContain(`it's-"ours"`)
  })

  test("the defaults are among Spark's properties, and the keys are not", async () => {
    const everything = await spark.run(
      `
      fs = put(url, configuration({}))
      texts = [fs, fs.getConf().getPropsWithPrefix(""), spark._jvm.System.getProperties()]
      [dict(sc.getConf().getAll()), *(each.toString() for each in texts)]`,
      { url: `s3a://${atStart.name}/file` },
    )
    expect(everything[0]).toMatchObject({
      'spark.kubernetes.executor.label.s3mount.dev/cluster': 'etl',
      'spark.hadoop.fs.s3a.encryption.key': policyKey.arn,
      [`spark.hadoop.fs.s3a.bucket.${atStart.name}.endpoint`]: gateway.url,
    })
    expect(JSON.stringify(everything) + spark.log).not.toContain(adminKeys.AWS_SECRET_ACCESS_KEY)
  })

  test('a bucket that is first opened after an edit gets the edit', async () => {
    pod.mount(changed, { encryption: SSE_S3 })
    await put(changed)
    expect(await encryptions(changed)).toEqual([SSE_S3])
    expect(gateway.requests(changed.name).filter(({ headers }) => headers['x-amz-request-payer'])).toEqual([])
  })

  test('a bucket with no mount follows the best policy that covers it', async () => {
    const named = { buckets: ['other', 'l?gs-*'], encryption: mountKey.encryption }
    // A regular expression would try every way to spread these stars over the name.
    const unmatched = { buckets: ['logs', `${'*'.repeat(40)}_`], encryption: SSE_S3 }
    change({ s3aPolicies: [unmatched, named, GLOBAL_POLICY] })
    const [logs, other] = await Promise.all([new Bucket(uniqueName('logs')).create(), new Bucket().create()])
    for (const bucket of [logs, other]) await put(bucket, { ...AT_GATEWAY, ...JOB_KEYS })
    expect(await encryptions(logs)).toEqual([mountKey.encryption])
    expect(await encryptions(other)).toEqual([policyKey.encryption])
  })

  test("a bucket with no mount goes to the cluster's endpoint, unless the job names another", async () => {
    change({ clusterEndpoint: { url: gateway.url, region: 'eu-north-1' } })
    const [plain, own] = await Promise.all([new Bucket().create(), new Bucket().create()])
    const once = { ...JOB_KEYS, 'fs.s3a.attempts.maximum': '1', 'fs.s3a.retry.limit': '0' }
    await put(plain, once)
    await put(own, { ...once, ...AT_GATEWAY })
    const signature = (bucket) => gateway.requests(bucket.name, 'PutObject')[0].headers.authorization
    expect(signature(plain)).toContain('/eu-north-1/')
    expect(signature(own)).not.toContain('/eu-north-1/')
  })

  test('a policy that is deleted no longer applies', async () => {
    change({ s3aPolicies: [] })
    const bucket = await pod.bucket()
    await put(bucket)
    expect(gateway.requests(bucket.name, 'PutObject')[0].headers).not.toHaveProperty('x-amz-server-side-encryption')
  })

  test('one bucket does not pass its settings to the next', async () => {
    const first = await pod.bucket({ encryption: mountKey.encryption, keys: directKeys(secondKeys) })
    const next = await pod.bucket({ encryption: SSE_S3 })
    await spark.run('put(next, put(first, configuration({})).getConf()); None', {
      first: `s3a://${first.name}/file`,
      next: `s3a://${next.name}/file`,
    })
    expect(await encryptions(next)).toEqual([SSE_S3])
    expect(signedBy(next)).toEqual([adminKeys.AWS_ACCESS_KEY_ID])
  })

  test('a Configuration that was copied entry by entry, as Hive does, gives the same', async () => {
    const bucket = await pod.bucket({ encryption: mountKey.encryption })
    await spark.run(
      `
      copy = hadoop.conf.Configuration()
      original = sc._jsc.hadoopConfiguration()
      for name in original.getValByRegex("^(fs.s3a|s3mount|hadoop.common)"):
          copy.set(name, original.getRaw(name))
      put(url, copy); None`,
      { url: `s3a://${bucket.name}/file` },
    )
    expect(await encryptions(bucket)).toEqual([mountKey.encryption])
  })

  describe("the job's own settings win", () => {
    const kms = { 'fs.s3a.encryption.algorithm': 'SSE-KMS' }
    test.for([
      ['a global key', { 'fs.s3a.encryption.key': jobKey.arn }, jobKey],
      ["a global key that is also the policy's", { ...kms, 'fs.s3a.encryption.key': policyKey.arn }, policyKey],
      ['a key by its old name', { 'fs.s3a.server-side-encryption.key': jobKey.arn }, jobKey],
      ['a key for the bucket', { 'fs.s3a.bucket.BUCKET.encryption.key': jobKey.arn }, jobKey],
      [
        'a key for the bucket by its old name',
        { 'fs.s3a.bucket.BUCKET.server-side-encryption.key': jobKey.arn },
        jobKey,
      ],
      [
        'an algorithm that takes no key',
        { 'fs.s3a.server-side-encryption-algorithm': 'AES256' },
        { encryption: SSE_S3 },
      ],
      ["the mount's algorithm, which keeps the mount's key", kms, mountKey],
      [
        "Databricks' spellings",
        {
          'fs.s3a.server-side-encryption-algorithm': 'aws:kms',
          'fs.s3a.server-side-encryption-kms-master-key-id': jobKey.arn,
        },
        jobKey,
      ],
    ])('%s', async ([, settings, { encryption }]) => {
      const bucket = await pod.bucket({ encryption: mountKey.encryption })
      await put(bucket, JSON.parse(JSON.stringify(settings).replace('BUCKET', bucket.name)))
      expect(await encryptions(bucket)).toEqual([encryption])
    })

    test('a KMS key, where the mount has SSE-S3', async () => {
      const bucket = await pod.bucket({ encryption: SSE_S3 })
      await put(bucket, { 'fs.s3a.server-side-encryption-kms-master-key-id': jobKey.arn })
      expect(await encryptions(bucket)).toEqual([jobKey.encryption])
    })

    test("a key in the job's core-site.xml, which Spark ranks below what is injected", async () => {
      await put(inCoreSite)
      expect(await encryptions(inCoreSite)).toEqual([jobKey.encryption])
    })

    test("a key in --conf that was the mount's too", async () => {
      pod.mount(onCommandLine, { encryption: mountKey.encryption })
      await put(onCommandLine)
      expect(await encryptions(onCommandLine)).toEqual([jobKey.encryption])
    })

    test('a key that is named after the bucket was opened', async () => {
      const bucket = await pod.bucket({ encryption: mountKey.encryption })
      await put(bucket, {}, 'before')
      await put(bucket, { 'fs.s3a.server-side-encryption-kms-master-key-id': jobKey.arn }, 'named')
      await put(bucket, {}, 'after')
      const keys = await Promise.all(['before', 'named', 'after'].map((key) => bucket.encryption(key)))
      expect(keys).toEqual([mountKey.encryption, jobKey.encryption, mountKey.encryption])
    })

    test("also for a library that opens the job's bucket with a bare Configuration, until it is closed", async () => {
      const bucket = await pod.bucket({ encryption: mountKey.encryption })
      await spark.run(
        `
        fs = put(url + "first", configuration(settings))
        put(url + "shared", hadoop.conf.Configuration()).close()
        put(url + "bare", hadoop.conf.Configuration())
        put(url + "again", configuration(settings)); None`,
        { url: `s3a://${bucket.name}/`, settings: { 'fs.s3a.encryption.key': jobKey.arn } },
      )
      const keys = await Promise.all(['shared', 'bare', 'again'].map((key) => bucket.encryption(key)))
      expect(keys).toEqual([jobKey.encryption, mountKey.encryption, jobKey.encryption])
    })

    test('two keys under two names are refused', async () => {
      const bucket = await pod.bucket()
      const settings = {
        'fs.s3a.encryption.key': mountKey.arn,
        'fs.s3a.server-side-encryption-kms-master-key-id': jobKey.arn,
      }
      await expect(put(bucket, settings)).rejects.toThrow('keep only fs.s3a.encryption.key')
      expect(await bucket.keys()).toEqual([])
    })

    test.for([
      ['directAccess', {}],
      ['an anonymous mount', { directAccess: false, auth: { type: 'Anonymous' } }],
    ])('global access keys, over %s', async ([, spec]) => {
      const bucket = await pod.bucket(spec)
      await put(bucket, JOB_KEYS)
      expect(signedBy(bucket)).toEqual([secondKeys.AWS_ACCESS_KEY_ID])
    })

    test('access keys in a credential store', async () => {
      const bucket = await pod.bucket()
      const settings = { 'hadoop.security.credential.provider.path': `localjceks://file${join(pod.root, 'k.jceks')}` }
      await spark.run(
        `
        store = hadoop.security.alias.CredentialProviderFactory.getProviders(configuration(settings))[0]
        for name, value in keys.items():
            characters = sc._gateway.new_array(spark._jvm.char, len(value))
            characters[:] = list(value)
            store.createCredentialEntry(name, characters)
        store.flush()`,
        { settings, keys: JOB_KEYS },
      )
      await put(bucket, settings)
      expect(signedBy(bucket)).toEqual([secondKeys.AWS_ACCESS_KEY_ID])
    })

    test('a global provider', async () => {
      const bucket = await pod.bucket()
      const settings = { 'fs.s3a.aws.credentials.provider': 'org.apache.hadoop.fs.s3a.AnonymousAWSCredentialsProvider' }
      await expect(put(bucket, settings)).rejects.toThrow('AccessDenied')
      expect(signedBy(bucket)).toEqual([undefined])
    })

    test('a global endpoint', async () => {
      const bucket = await pod.bucket()
      await put(bucket, { 'fs.s3a.endpoint': process.env.S3_ENDPOINT })
      expect(await bucket.read('file')).toBe('text')
      expect(gateway.requests(bucket.name)).toEqual([])
    })
  })

  describe('directAccess', () => {
    test('an open file system follows a rotation, fails on withdrawal, and recovers', async () => {
      const bucket = await pod.bucket()
      await put(bucket, {}, 'before')
      const { AccessKeyId, SecretAccessKey, Token } = await roleSession(process.env.S3_ENDPOINT, 'writer', 'rotated')
      pod.mount(bucket, { keys: { accessKeyId: AccessKeyId, secretAccessKey: SecretAccessKey, sessionToken: Token } })
      await put(bucket, {}, 'after')
      const sent = gateway.requests(bucket.name).length

      pod.mount(bucket, { directAccess: false })
      await expect(put(bucket, {}, 'withdrawn')).rejects.toThrow(
        `this pod has no credentials for bucket ${bucket.name}`,
      )
      expect(gateway.requests(bucket.name)).toHaveLength(sent)

      pod.mount(bucket, { keys: directKeys(secondKeys) })
      await put(bucket, {}, 'again')
      expect(gateway.requests(bucket.name, 'PutObject').map(({ key, keyId }) => [key, keyId])).toEqual([
        ['before', adminKeys.AWS_ACCESS_KEY_ID],
        ['after', AccessKeyId],
        ['again', secondKeys.AWS_ACCESS_KEY_ID],
      ])
    })

    test("keys that go before the bucket is opened do not make way for Hadoop's default chain", async () => {
      pod.unmount(removed)
      await expect(put(removed, AT_GATEWAY)).rejects.toThrow(`this pod has no credentials for bucket ${removed.name}`)
    })

    test('a mount without it gives no keys', async () => {
      const bucket = await pod.bucket({ directAccess: false })
      await expect(put(bucket)).rejects.toThrow('No AWS Credentials provided')
      expect(gateway.requests(bucket.name)).toEqual([])
    })
  })

  test('a store that no authority of the pod vouches for is refused', async () => {
    const bucket = await pod.bucket()
    pod.write('ca.pem', readFileSync((await createCA(pod.root, 'another')).cert))
    onTestFinished(() => pod.write('ca.pem', readFileSync(process.env.AWS_CA_BUNDLE)))
    const once = { 'fs.s3a.attempts.maximum': '1', 'fs.s3a.retry.limit': '0' }
    await expect(put(bucket, once)).rejects.toThrow('unable to find valid certification path')
    expect(gateway.requests(bucket.name)).toEqual([])
  })

  test('Requester Pays is on every request, those of copies and uploads in parts too', async () => {
    change({ s3aPolicies: [] })
    const inParts = { 'fs.s3a.multipart.size': '5M', 'fs.s3a.multipart.threshold': '5M' }
    const bucket = await pod.bucket({ location: { requesterPays: true }, hadoopProperties: inParts })
    gateway.add(bucket.name, requesterPays())
    await spark.run(
      `
      fs = put(url + "/in/big", configuration({}), bytes(6 << 20))
      assert fs.rename(hadoop.fs.Path(url + "/in"), hadoop.fs.Path(url + "/out"))
      fs.open(hadoop.fs.Path(url + "/out/big")).read()`,
      { url: `s3a://${bucket.name}` },
    )
    expect(await bucket.bytes('out/big')).toHaveLength(6 << 20)
    const requests = gateway.requests(bucket.name)
    expect(requests.map(({ operation }) => operation)).toEqual(
      expect.arrayContaining(['ListObjectsV2', 'UploadPart', expect.stringContaining('Copy'), 'GetObject']),
    )
    expect(requests.filter(({ headers }) => headers['x-amz-request-payer'] !== 'requester')).toEqual([])
  })

  test("a write has the mount's ACL and, where S3A has the option, its storage class", async () => {
    change({ s3aPolicies: [] })
    const bucket = await pod.bucket({ options: { acl: 'bucket-owner-full-control', storageClass: 'STANDARD_IA' } })
    await put(bucket)
    const [{ headers }] = gateway.requests(bucket.name, 'PutObject')
    expect([headers['x-amz-acl'], headers['x-amz-storage-class']]).toEqual([
      'bucket-owner-full-control',
      version.startsWith('3.') ? undefined : 'STANDARD_IA',
    ])
  })

  describe('habits from Databricks', () => {
    test('fs.s3n keys on the context serve s3a://', async () => {
      const bucket = await pod.bucket()
      await setOnContext({
        'fs.s3n.awsAccessKeyId': secondKeys.AWS_ACCESS_KEY_ID,
        'fs.s3n.awsSecretAccessKey': secondKeys.AWS_SECRET_ACCESS_KEY,
      })
      await put(bucket)
      expect(signedBy(bucket)).toEqual([secondKeys.AWS_ACCESS_KEY_ID])
    })

    test('its fs.s3a.impl gives the real S3A, and its spelling of Requester Pays counts', async () => {
      const bucket = await pod.bucket()
      gateway.add(bucket.name, requesterPays())
      const settings = { 'fs.s3a.impl': 'com.databricks.s3a.S3AFileSystem', 'fs.s3a.requester-pays.enabled': 'true' }
      expect(await put(bucket, settings)).toBe('org.apache.hadoop.fs.s3a.S3AFileSystem')
      expect(await bucket.read('file')).toBe('text')
    })

    test.for(['s3', 's3n'])('%s:// works as s3a:// does, unless the job names a class for it', async (scheme) => {
      const bucket = await pod.bucket({ encryption: mountKey.encryption }, { 'in/a.txt': 'one\ntwo\n' })
      const url = `${scheme}://${bucket.name}`
      expect(await spark.run('sc.textFile(url + "/in").collect()', { url })).toEqual(['one', 'two'])
      const write = (key, settings) =>
        spark.run('put(url, configuration(settings)); None', { url: `${url}/${key}`, settings })
      await write('usual', {})
      await write('own', { 'fs.s3n.server-side-encryption-algorithm': 'AES256' })
      expect([await bucket.encryption('usual'), await bucket.encryption('own')]).toEqual([mountKey.encryption, SSE_S3])

      const open = 'hadoop.fs.Path(url).getFileSystem(configuration(settings)).getClass().getSimpleName()'
      const settings = { [`fs.${scheme}.impl`]: 'org.apache.hadoop.fs.RawLocalFileSystem' }
      expect(await spark.run(open, { url: `${scheme}://other/`, settings })).toBe('RawLocalFileSystem')
      const error = await spark.failure(open, { url: `${scheme}://ID:hunter2@other/`, settings: {} })
      expect(error).toContain('s3mount.dev/keys-in-uri')
      expect(error + spark.log).not.toContain('hunter2')
    })

    async function keysInUri() {
      const bucket = await pod.bucket({ encryption: mountKey.encryption })
      const tail = randomBytes(12).toString('hex')
      const keys = { AWS_ACCESS_KEY_ID: 'INTHEURI', AWS_SECRET_ACCESS_KEY: `a/B+c/${tail}` }
      gateway.add(bucket.name, extraKeys(keys))
      return { bucket, tail, url: (head) => `s3a://INTHEURI:${head}${tail}@${bucket.name}/rows` }
    }

    test('keys in the URI fail without the annotation, and are not printed', async () => {
      const { bucket, tail, url } = await keysInUri()
      for (const head of ['a%2FB+c%2F', 'a/B+c/']) {
        const error = await spark.failure('spark.range(1).write.parquet(url)', { url: url(head) })
        expect(error).toContain('s3mount.dev/keys-in-uri')
        expect(error + spark.log).not.toContain(tail)
      }
      expect(gateway.requests(bucket.name)).toEqual([])
    })

    test('keys in the URI write and read with the annotation', async () => {
      change({ keysInUri: true })
      const { bucket, tail, url } = await keysInUri()
      const rows = await spark.run('spark.range(3).write.parquet(out); len(spark.read.parquet(back).collect())', {
        out: url('a%2FB+c%2F'),
        back: url('a%2FB%2Bc%2F'),
      })
      expect(rows).toBe(3)
      expect(signedBy(bucket)).toEqual(['INTHEURI'])
      expect(await encryptions(bucket)).toEqual([mountKey.encryption])
      expect(JSON.stringify(gateway.requests(bucket.name))).not.toContain(tail)
      expect(await spark.failure('spark.range(1).write.parquet(url)', { url: url('a/B+c/') })).toContain('%2F for each')
    })
  })
})
