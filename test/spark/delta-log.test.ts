// Delta's own commit code, which goes through FileContext, in two JVMs with no Spark and no Hadoop property set.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempDisposableSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { afterAll, describe, expect, onTestFinished, test } from 'vitest'
import { byTier } from '../../scripts/checks/tier.ts'
import { deltaJars, hadoopJars, TESTED_SPARK_VERSIONS } from '../../scripts/spark/distributions.ts'
import { buildJar } from '../../scripts/spark/jar.ts'
import { QUICK_JAVA } from '../dbutils/driver.ts'
import { Bucket, STORES } from '../support/bucket.ts'
import { output } from '../support/command.ts'
import { PodRoot } from './mounts-pod.ts'

const VERSIONS = byTier(20, 100)
const [jar, delta] = await Promise.all([buildJar(), deltaJars()])
const classes = mkdtempDisposableSync(join(tmpdir(), 'delta-log-'))
afterAll(() => classes.remove())

describe.each(TESTED_SPARK_VERSIONS)("Delta's log on the Hadoop of Spark %s", async (version) => {
  const path = [classes.path, ...delta, ...(await hadoopJars(version))].join(':')
  const source = join(import.meta.dirname, 'other-jvms/LogWriter.java')
  await output(['javac', '-J-XX:TieredStopAtLevel=1', '-proc:none', '-cp', path, '-d', classes.path, source])

  /** A pod with an engine and a JVM. Gives the function that commits to a path of its mount. */
  async function startWriter(name, bucket) {
    const pod = new PodRoot(jar)
    onTestFinished(() => pod.remove())
    await pod.add('lake', bucket)
    const [java, ...options] = QUICK_JAVA
    const child = spawn(java, [...options, '-cp', path, 'LogWriter', name], { env: { ...process.env, ...pod.env } })
    const closed = once(child, 'close')
    onTestFinished(async () => {
      child.stdin.end()
      await closed
    })
    let log = ''
    child.stderr.on('data', (text) => (log += text))
    const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
    return async (key, scheme) => {
      child.stdin.write(`${scheme === 'dbfs' ? 'dbfs:/mnt' : `file:${pod.root}`}/lake/${key}\n`)
      const { value, done } = await answers.next()
      if (done) throw new Error(`${name} ended: ${log}`)
      return value
    }
  }

  test.for(Object.keys(STORES))('has one winner for each version, on %s', async (store) => {
    const bucket = await Bucket.on(store).create({ '_delta_log/first': 'text' })
    const names = ['left', 'right']
    const writers = await Promise.all(names.map((name) => startWriter(name, bucket)))
    const keys = Array.from({ length: VERSIONS }, (_, index) => `_delta_log/${index}.json`)
    for (const [index, key] of keys.entries()) {
      const outcomes = await Promise.all(
        writers.map((commit) => commit(key, index < VERSIONS * 0.75 ? 'file' : 'dbfs')),
      )
      expect(outcomes.toSorted(), key).toEqual(['lost', 'won'])
      expect(await bucket.read(key)).toBe(`${names[outcomes.indexOf('won')]}\n`)
    }
    const stored = (await bucket.keys()).filter((key) => !key.endsWith('/'))
    expect(new Set(stored)).toEqual(new Set([...keys, '_delta_log/first']))
  })
})
