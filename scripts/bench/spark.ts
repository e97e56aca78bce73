import { randomUUID } from 'node:crypto'
import { copyFile, mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { capture } from '../host/command.ts'
import { step } from '../host/progress.ts'
import { SPARK_VERSIONS, sparkHomeWithS3a } from '../spark/distributions.ts'
import { buildJar } from '../spark/jar.ts'
import { needBucket, type Lab } from './lab.ts'
import { mount } from './mount.ts'
import type { Network, Route } from './network.ts'
import { startSpark, type SparkSession } from './spark-session.ts'
import type { Sample } from './trial.ts'

export const SPARK_WORK = { scan: 'Scan 128 MB of Parquet', write: 'Write 128 MB of Parquet' }
export type SparkWork = keyof typeof SPARK_WORK

export const WAYS = ['mount', 's3a'] as const
type Way = (typeof WAYS)[number]

export type SparkRows = Partial<Record<`${SparkWork} ${Network}`, Record<Way, Sample[]>>>

/** S3A has one endpoint for a bucket, so each network has a bucket of its own. */
interface Site extends Record<Way, string> {
  network: Network
  bucket: string
  route: Route
}

/** Lays out the root as in a pod, and returns the jar's place. */
async function writePodFiles(lab: Lab, root: string, sites: Site[]): Promise<string> {
  const dir = join(root, '.s3mount')
  await copyFile(await buildJar(), join(dir, 's3mount.jar'))
  await copyFile(lab.store.AWS_CA_BUNDLE, join(dir, 'ca.pem'))
  await writeFile(
    join(dir, 'mounts.json'),
    JSON.stringify({ mounts: sites.map((site) => ({ mountPoint: site.mount })) }),
  )
  return join(dir, 's3mount.jar')
}

function settings(lab: Lab, sites: Site[]): Record<string, string> {
  const endpoints = sites.map(({ bucket, route }) => [`spark.hadoop.fs.s3a.bucket.${bucket}.endpoint`, route.endpoint])
  return {
    'spark.master': 'local[2]',
    'spark.ui.enabled': 'false',
    'spark.ui.showConsoleProgress': 'false',
    'spark.hadoop.fs.s3a.committer.name': 'file',
    'spark.hadoop.fs.s3a.path.style.access': 'true',
    'spark.hadoop.fs.s3a.endpoint.region': lab.store.AWS_REGION,
    ...(Object.fromEntries(endpoints) as Record<string, string>),
  }
}

/** Each trial writes a new table one way. It is then scanned the other way, which also checks every row. */
async function round(lab: Lab, spark: SparkSession, site: Site, order: readonly Way[], rows: SparkRows): Promise<void> {
  for (const writer of order) {
    const name = randomUUID()
    const trials = { write: writer, scan: writer === 'mount' ? 's3a' : 'mount' } as const
    for (const [work, way] of Object.entries(trials) as [SparkWork, Way][]) {
      await capture(['sync', '--file-system', lab.dir])
      await site.route.traffic()
      const seconds = await spark.time(work, `${site[way]}/${name}`)
      const row = (rows[`${work} ${site.network}`] ??= { mount: [], s3a: [] })
      row[way].push({ seconds, ...(await site.route.traffic()) })
      console.error(`    ${work}, ${way}: ${seconds.toFixed(3)} s`)
    }
  }
}

export async function measureSpark(lab: Lab, networks: Network[], rounds: number): Promise<SparkRows> {
  const home = await sparkHomeWithS3a(SPARK_VERSIONS.at(-1)!)
  const root = join(lab.dir, 'mnt')
  await mkdir(join(root, '.s3mount'), { recursive: true })
  await using stack = new AsyncDisposableStack()
  const sites: Site[] = []
  for (const network of networks) {
    const bucket = `spark-${network}`
    await needBucket(lab, bucket)
    const route = await lab.open(network)
    const { path } = stack.use(await mount(lab, 's3mount', { endpoint: route.endpoint, bucket }, join(root, network)))
    sites.push({ network, bucket, route, mount: path, s3a: `s3a://${bucket}` })
  }
  const { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY } = lab.store
  const _JAVA_OPTIONS = `-javaagent:${await writePodFiles(lab, root, sites)}`
  const env = { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, _JAVA_OPTIONS }
  const spark = stack.use(startSpark(lab, home, settings(lab, sites), env))

  const rows: SparkRows = {}
  for (const site of sites) {
    await step(`Warming Spark up, ${site.network}`, () => round(lab, spark, site, WAYS, {}))
    await step(`Spark, ${site.network}`, async () => {
      for (let count = 0; count < rounds; count++) {
        await round(lab, spark, site, count % 2 === 0 ? WAYS : WAYS.toReversed(), rows)
      }
    })
  }
  return rows
}
