// @module-tag full
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { DELTA_SPARK_VERSION, deltaJars, sparkHome } from '../../scripts/spark/distributions.ts'
import { buildJar } from '../../scripts/spark/jar.ts'
import { Bucket, STORES } from '../support/bucket.ts'
import { PodRoot } from './mounts-pod.ts'
import { localSession } from './session.ts'

const APPENDS = 6
const DELTA = {
  'spark.sql.extensions': 'io.delta.sql.DeltaSparkSessionExtension',
  'spark.sql.catalog.spark_catalog': 'org.apache.spark.sql.delta.catalog.DeltaCatalog',
  'spark.databricks.delta.snapshotPartitions': '1',
}

describe('two Sparks, each with an engine of its own, append to one Delta table', () => {
  let pods = []
  let sparks = []

  beforeAll(async () => {
    const [jar, home, delta] = await Promise.all([buildJar(), sparkHome(DELTA_SPARK_VERSION), deltaJars()])
    pods = [new PodRoot(jar), new PodRoot(jar)]
    const options = { master: 'local[1]', conf: DELTA, args: ['--jars', delta.join()] }
    sparks = pods.map((pod) => localSession(home, { ...options, env: pod.env, cwd: pod.scratch }))
  })

  afterAll(async () => {
    await Promise.all(sparks.map((spark) => spark.stop()))
    await Promise.all(pods.map((pod) => pod.remove()))
  })

  test.for(Object.keys(STORES))('every acknowledged append is a row, on %s', { timeout: 600_000 }, async (store) => {
    const bucket = await Bucket.on(store).create()
    await Promise.all(pods.map((pod) => pod.add(store, bucket)))
    const tables = [`${pods[0].root}/${store}/table`, `dbfs:/mnt/${store}/table`]
    const append = (writer, id) =>
      sparks[writer].run(`spark.range(id, id + 1, 1, 1).write.format('delta').mode('append').save(table)`, {
        table: tables[writer],
        id,
      })
    await append(0, 0)
    // In step, so that both want the same version each time.
    for (let round = 0; round < APPENDS; round++) {
      await Promise.all([append(0, 2 * round + 1), append(1, 2 * round + 2)])
    }

    const ids = Array.from({ length: 2 * APPENDS + 1 }, (_, id) => id)
    const commits = (await bucket.keys()).filter((key) => /_delta_log\/\d+\.json$/.test(key))
    expect(commits).toHaveLength(ids.length)
    // A new mount has cached no listing.
    await pods[0].add(`${store}-reader`, bucket)
    const read = `sorted(row.id for row in spark.read.format('delta').load(table).collect())`
    expect(await sparks[0].run(read, { table: `dbfs:/mnt/${store}-reader/table` })).toEqual(ids)
    // A commit that read an older version than the one before it had lost a race, and was tried again.
    const infos = await Promise.all(commits.map(async (key) => JSON.parse((await bucket.read(key)).split('\n')[0])))
    expect(infos.some(({ commitInfo }, version) => commitInfo.readVersion < version - 1)).toBe(true)
  })
})
