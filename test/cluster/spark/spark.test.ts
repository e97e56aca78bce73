// @module-tag exclusive
// @module-tag spark
import { mkdir, mkdtempDisposable, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { afterAll, beforeAll, describe, expect } from 'vitest'
import { TESTED_SPARK_VERSIONS } from '../../../scripts/spark/distributions.ts'
import { dataToolsDir } from '../../../scripts/tools/python.ts'
import { deletedKey } from '../../stand-ins/gateway/deleted-key.ts'
import { adminKeys, Bucket, secondKeys } from '../../support/bucket.ts'
import { output } from '../../support/command.ts'
import { createKey } from '../../support/kms.ts'
import { useStandIns } from '../support/aws.ts'
import { leaksInLogs, leaksInObjects } from '../support/leaks.ts'
import { submit } from '../support/spark-pods.ts'
import { LABEL, Tenant, test } from '../support/tenant.ts'

const aws = useStandIns()

const USER_AGENT = `risk's "nightly" report`

const READ_PARQUET = `
import json, sys, pyarrow.dataset
print(json.dumps(pyarrow.dataset.dataset(sys.argv[1], partitioning="hive").to_table().sort_by("id").to_pylist()))`

const keysUnder = async (bucket, prefix) => (await bucket.keys()).filter((key) => key.startsWith(prefix))
const filesUnder = async (bucket, prefix) => (await keysUnder(bucket, prefix)).filter((key) => !key.endsWith('/'))

/** A table as pyarrow reads it from S3, with no mount and no Spark. */
async function rowsUnder(bucket, prefix) {
  await using dir = await mkdtempDisposable(join(tmpdir(), 's3mount-table-'))
  for (const key of await filesUnder(bucket, prefix)) {
    await mkdir(dirname(join(dir.path, key)), { recursive: true })
    await writeFile(join(dir.path, key), await bucket.bytes(key))
  }
  return JSON.parse(await output([join(await dataToolsDir(), 'python3'), '-c', READ_PARQUET, join(dir.path, prefix)]))
}

describe.for(TESTED_SPARK_VERSIONS)('a job submitted to Spark %s', (version) => {
  const tenant = new Tenant()
  const lake = new Bucket()
  let salesKey, lakeKey, spark, executors

  beforeAll(async () => {
    ;[salesKey, lakeKey] = await Promise.all([createKey(), createKey(), tenant.create()])
    await lake.create({ 'hello.txt': 'hello' })
    await tenant.bucket.put('sales/hello.txt', 'hello')
    const { name } = tenant.bucket
    await Promise.all([
      tenant.mount('sales', { source: `s3://${name}/sales`, encryption: salesKey.encryption }),
      tenant.mount('risk', { source: `s3://${name}/p`, podSelector: { matchLabels: { team: 'risk' } } }),
      tenant.mount('lake', {
        source: `s3://${lake.name}`,
        encryption: lakeKey.encryption,
        directAccess: true,
        hadoopProperties: { 'fs.s3a.user.agent.prefix': USER_AGENT },
      }),
    ])
    spark = await submit(tenant, version, {
      'spark.kubernetes.driver.label.team': 'risk',
      'spark.kubernetes.driver.label.app': 'report',
    })
    executors = (await tenant.get('pods')).items.filter(({ metadata }) => metadata.labels['spark-role'] === 'executor')
    await spark.run(`
      def lines(path):
          return [row.value for row in spark.read.text(path).collect()]

      def rows(start, end):
          pod = "reflect('java.lang.System', 'getenv', 'SPARK_EXECUTOR_POD_NAME') AS pod"
          return spark.range(start, end, numPartitions=2).selectExpr("id", "id % 3 AS day", pod)
    `)
  })
  afterAll(() => tenant.remove())

  const executorNames = () => new Set(executors.map(({ metadata }) => metadata.name))

  test('gives its two executors the labels that choose mounts, and no others', async () => {
    expect(await spark.run('spark.version')).toBe(version)
    expect(executors).toHaveLength(2)
    for (const { metadata } of executors) {
      expect(metadata.labels).toMatchObject({ [LABEL]: 'etl', team: 'risk' })
      expect(metadata.labels).not.toHaveProperty('app')
      expect(metadata.annotations).toMatchObject({ 's3mount.dev/require': 'sales' })
    }
    expect(await spark.run('lines("/mnt/risk/inner.txt")')).toEqual(['inner'])
  })

  test.for(
    ['/mnt/sales', 'dbfs:/mnt/sales', 'dbfs:/sales', `s3a://${lake.name}`].map((path) => [path.split('//')[0], path]),
  )('reads text from %s', async ([, path]) =>
    expect(await spark.run('lines(path + "/hello.txt")', { path })).toEqual(['hello']),
  )

  test.for([
    ['/mnt/sales', 'plain'],
    ['dbfs:/mnt/sales', 'dbfs'],
  ])('overwrites and appends to a partitioned table in %s', async ([mount, table]) => {
    const prefix = `sales/${table}/`
    await tenant.bucket.put(`${prefix}day=9/part-stale.parquet`, 'to be overwritten')
    await spark.run(
      `
      rows(0, 600).write.partitionBy("day").mode("overwrite").parquet(path)
      rows(600, 1000).write.partitionBy("day").mode("append").parquet(path)
      `,
      { path: `${mount}/${table}` },
    )

    const rows = await rowsUnder(tenant.bucket, prefix)
    expect(rows.map(({ id, day }) => [id, day])).toEqual(Array.from({ length: 1000 }, (_, id) => [id, id % 3]))
    expect(new Set(rows.map(({ pod }) => pod))).toEqual(executorNames())

    const names = (await keysUnder(tenant.bucket, prefix)).map((key) => key.slice(prefix.length))
    expect(names).toContain('_SUCCESS')
    expect(names.filter((name) => !/^(_SUCCESS|day=[012]\/(part-[\w.-]+\.parquet)?)?$/.test(name))).toEqual([])
    expect(await tenant.bucket.uploads()).toEqual([])
    // The store keeps no encryption for directory markers.
    for (const key of await filesUnder(tenant.bucket, prefix)) {
      expect(await tenant.bucket.encryption(key), key).toEqual(salesKey.encryption)
    }
  })

  test('has the injected properties in driver and executors, though Spark brings its own properties file', async () => {
    const [driver] = (await tenant.get('pod/driver')).spec.containers
    expect(driver.args).toContain('--properties-file')
    await spark.run('rows(0, 10).write.parquet(path)', { path: `s3a://${lake.name}/table` })

    const rows = await rowsUnder(lake, 'table/')
    expect(rows).toHaveLength(10)
    expect(new Set(rows.map(({ pod }) => pod))).toEqual(executorNames())
    for (const key of await filesUnder(lake, 'table/')) {
      expect(await lake.encryption(key), key).toEqual(lakeKey.encryption)
    }
    // Executors put the parts, and the driver puts _SUCCESS.
    const puts = aws.gateway.requests(lake.name, 'PutObject').filter(({ key }) => /part-|_SUCCESS/.test(key))
    expect(puts.length).toBeGreaterThanOrEqual(3)
    for (const { headers } of puts) expect(headers['user-agent']).toContain(USER_AGENT)
  })

  test('sees a mount that is added, and fails clearly once it is removed', async () => {
    await tenant.bucket.put('late/late.txt', 'late')
    await tenant.mount('late', { source: `s3://${tenant.bucket.name}/late` })
    expect(await spark.run('lines("/mnt/late/late.txt") + lines("dbfs:/late/late.txt")')).toEqual(['late', 'late'])

    await tenant.kubectl('delete', 's3mount/late')
    await tenant.sees('driver', 'ls /mnt', 'lake\nrisk\nsales')
    for (const path of ['/mnt/late/out', 'dbfs:/mnt/late/out']) {
      const failure = await spark.failure('rows(0, 2).write.parquet(path)', { path })
      expect(failure).toMatch(/\/mnt\/late.*\/mnt\/lake.*\/mnt\/risk.*\/mnt\/sales/)
    }
    expect(await spark.failure('lines("dbfs:/mnt/late/late.txt")')).toContain('/mnt/late')
    expect(await keysUnder(tenant.bucket, 'late/')).toEqual(['late/late.txt'])
  })

  test('runs through a rotation of its keys, after which the old ones are refused', async () => {
    const buckets = [tenant.bucket.name, lake.name]
    const requests = () => buckets.map((name) => aws.gateway.requests(name))
    let rounds = 0
    /** Writes and reads through the mount and over s3a://, and returns the access keys that it took. */
    async function round() {
      const before = requests()
      const paths = ['/mnt/sales', `s3a://${lake.name}`].map((root) => `${root}/rotation/${rounds}`)
      rounds++
      const sums = await spark.run(
        `
        for path in paths:
            spark.range(10, numPartitions=2).write.csv(path)
        [sum(map(int, lines(path))) for path in paths]
        `,
        { paths },
      )
      expect(sums).toEqual([45, 45])
      return new Set(requests().flatMap((all, index) => all.slice(before[index].length).map(({ keyId }) => keyId)))
    }

    const [oldKey, newKey] = [adminKeys.AWS_ACCESS_KEY_ID, secondKeys.AWS_ACCESS_KEY_ID]
    expect(new Set(requests().flatMap((all) => all.map(({ keyId }) => keyId)))).toEqual(new Set([oldKey]))
    let [used] = await Promise.all([round(), tenant.apply(tenant.secretManifest('aws', secondKeys))])
    while (used.has(oldKey)) used = await round()
    for (const name of buckets) aws.gateway.add(name, deletedKey(oldKey))
    expect(await round()).toEqual(new Set([newKey]))
  })

  test('has no key in its properties, ConfigMaps or logs', async () => {
    const properties = await spark.run(
      `
      file_system = sc._jvm.org.apache.hadoop.fs.Path(path).getFileSystem(sc._jsc.hadoopConfiguration())
      hadoop = [conf.getPropsWithPrefix("").toString() for conf in (sc._jsc.hadoopConfiguration(), file_system.getConf())]
      str([sc.getConf().getAll(), sc._jvm.System.getProperties().toString(), hadoop])
      `,
      { path: `s3a://${lake.name}/` },
    )
    expect(properties).toContain(lakeKey.arn)
    const configMaps = await tenant.kubectl('get', 'configmaps', '-o', 'json')
    expect(configMaps).toContain('spark.properties')
    const keys = [adminKeys, secondKeys].flatMap(Object.values)
    expect(keys.some((key) => properties.includes(key) || configMaps.includes(key))).toBe(false)
    expect([...(await leaksInObjects(tenant.namespace)), ...(await leaksInLogs(tenant.namespace))]).toEqual([])
  })

  test('ends well, with the executors that it began with', async () => {
    const running = await tenant.kubectl('get', 'pods', '-l', 'spark-role=executor', '-o', 'jsonpath={..metadata.name}')
    expect(new Set(running.split(' '))).toEqual(executorNames())
    await spark.stop()
    await tenant.kubectl('wait', '--for=jsonpath={.status.phase}=Succeeded', '--timeout=90s', 'pod/driver')
  })
})
