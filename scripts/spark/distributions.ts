import { globSync } from 'node:fs'
import { mkdtempDisposable, readdir } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { byTier } from '../checks/tier.ts'
import { cached } from '../host/cache.ts'
import { capture } from '../host/command.ts'
import { step } from '../host/progress.ts'
import { fetchJar, needJava } from '../tools/maven.ts'
import { fetchSource } from '../tools/python.ts'

/** Oldest first. */
export const SPARK_VERSIONS = ['3.5.10', '4.3.0'] as const
export type SparkVersion = (typeof SPARK_VERSIONS)[number]

/** CI tests the newest, and the full tier all. */
export const TESTED_SPARK_VERSIONS = byTier<readonly SparkVersion[]>(SPARK_VERSIONS.slice(-1), SPARK_VERSIONS)

/** hadoop-aws must match the Hadoop that each Spark brings, and the SDK must match hadoop-aws. */
const S3A: Record<SparkVersion, string[]> = {
  '3.5.10': ['org.apache.hadoop:hadoop-aws:3.3.4', 'com.amazonaws:aws-java-sdk-bundle:1.12.262'],
  '4.3.0': [
    'org.apache.hadoop:hadoop-aws:3.5.0',
    'software.amazon.awssdk:bundle:2.35.4',
    'software.amazon.s3.analyticsaccelerator:analyticsaccelerator-s3:1.3.1',
  ],
}

/** Where the parts of pyspark's source archive go in a Spark distribution. The rest is left out. */
const LAYOUT = { 'deps/bin': 'bin', 'deps/jars': 'jars', lib: 'python/lib', pyspark: 'python/pyspark' }

/** Changes when the files of `sparkHomeWithS3a` would. */
export const recipeOf = (version: SparkVersion): unknown => [LAYOUT, S3A[version]]

/** A SPARK_HOME with no S3A. It is pyspark's source archive, unpacked: building the wheel would take minutes. */
export async function sparkHome(version: SparkVersion): Promise<string> {
  await needJava()
  return cached(`spark-${version}`, LAYOUT, (home) =>
    step(`Fetching Spark ${version} from PyPI (once)`, async () => {
      await using download = await mkdtempDisposable(join(home, 'download-'))
      const archive = await fetchSource(`pyspark==${version}`, download.path)
      const top = basename(archive, '.tar.gz')
      const moves = Object.entries(LAYOUT).map(([from, to]) => `--transform=s,^${top}/${from},${to},`)
      const members = Object.keys(LAYOUT).map((from) => `${top}/${from}`)
      await capture(['tar', '--extract', '--no-same-owner', `--file=${archive}`, ...moves, ...members], { cwd: home })
      await capture(['chmod', '-R', 'a+rx', join(home, 'bin')])
    }),
  )
}

async function jarsOf(name: string, title: string, artifacts: string[]): Promise<string[]> {
  const dir = await cached(name, artifacts, (empty) =>
    step(`Fetching ${title} with Maven (once)`, async () => {
      for (const coordinates of artifacts) await fetchJar(coordinates, empty)
    }),
  )
  return (await readdir(dir)).filter((file) => file.endsWith('.jar')).map((file) => join(dir, file))
}

/** The paths of hadoop-aws and the jars that it needs. */
export const s3aJars = (version: SparkVersion): Promise<string[]> =>
  jarsOf(`s3a-${version}`, `S3A for Spark ${version}`, S3A[version])

/** No release of Delta Lake takes the newest Spark. */
export const DELTA_SPARK_VERSION: SparkVersion = '3.5.10'

/** Delta Lake for that Spark. One of the jars, delta-storage, commits to a table's log and needs only Hadoop. */
export const deltaJars = (): Promise<string[]> =>
  jarsOf('delta', 'Delta Lake', ['io.delta:delta-spark_2.12:3.3.2', 'io.delta:delta-storage:3.3.2'])

/** The jars with which a program uses the Hadoop of this Spark, and no Spark. */
export async function hadoopJars(version: SparkVersion): Promise<string[]> {
  const names = '{hadoop-client-*,slf4j-api-*,commons-*,jcl-over-slf4j-*}.jar'
  return globSync(join(await sparkHome(version), 'jars', names))
}

/** A SPARK_HOME with S3A in its jars folder. Its files are hard links. */
export async function sparkHomeWithS3a(version: SparkVersion): Promise<string> {
  const [plain, jars] = await Promise.all([sparkHome(version), s3aJars(version)])
  return cached(`spark-s3a-${version}`, recipeOf(version), async (home) => {
    await capture(['cp', '--archive', '--link', ...['bin', 'jars', 'python'].map((dir) => join(plain, dir)), home])
    await capture(['cp', '--link', ...jars, join(home, 'jars')])
  })
}
