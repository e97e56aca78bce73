// Decides which test files run together, on which cluster and when. No I/O.
import { together } from '../host/together.ts'
import type { TestFile } from './tags.ts'

/** One run of vitest. A cluster has one at a time. */
export interface Job {
  project: 'cluster' | 'spark'
  files: string[]
  /** No other file uses the cluster meanwhile. */
  exclusive: boolean
  /** Starts once every job that is not timed has ended. */
  timed: boolean
  /** Starts once Spark and the tools are ready. */
  needsPreparation: boolean
  /** Only the first cluster gets Spark's images. */
  needsSparkImages: boolean
}

const isExclusive = ({ tags }: TestFile): boolean => tags.includes('exclusive') || tags.includes('timed')

function jobOf(files: TestFile[], needsTool: (path: string) => boolean): Job {
  const needsSparkImages = files.some(({ tags }) => tags.includes('spark'))
  return {
    project: 'cluster',
    files: files.map(({ path }) => path),
    exclusive: files.some(isExclusive),
    timed: files.some(({ tags }) => tags.includes('timed')),
    needsPreparation: needsSparkImages || files.some(({ path }) => needsTool(path)),
    needsSparkImages,
  }
}

/** The jobs for the files of test/cluster/ and test/spark/, in the order in which clusters should take them. */
export function planJobs(cluster: TestFile[], spark: TestFile[], needsTool: (path: string) => boolean): Job[] {
  const shared = cluster.filter((file) => !isExclusive(file))
  // A large file tends to be a long one, and short ones at the end let the clusters finish together.
  const exclusive = cluster.filter(isExclusive).toSorted((a, b) => b.size - a.size)
  const jobs = [shared, ...exclusive.map((file) => [file])].map((files) => jobOf(files, needsTool))
  const local: Job = { ...jobOf(spark, needsTool), project: 'spark', needsPreparation: true, needsSparkImages: false }
  return [...jobs.filter((job) => job.needsSparkImages), ...jobs.filter((job) => !job.needsSparkImages), local].filter(
    ({ files }) => files.length > 0,
  )
}

/** Runs the jobs of one cluster. */
export type Runner = (job: Job) => Promise<void>

/**
 * Runs each job once, on whichever cluster is free. Jobs that need no preparation fill the time until `prepared`.
 * The `others` join when they resolve, or never if they resolve to nothing.
 */
export async function runJobs(
  jobs: Job[],
  prepared: Promise<void>,
  first: Runner,
  others: Promise<Runner | undefined>[],
): Promise<void> {
  let isPrepared = false
  const preparation = prepared.finally(() => (isPrepared = true))

  async function drain(queue: Set<Job>, runner: Runner | undefined): Promise<void> {
    if (!runner) return
    for (;;) {
      const suitable = [...queue].filter((job) => runner === first || !job.needsSparkImages)
      if (suitable.length === 0) return
      const job = suitable.find(({ needsPreparation }) => isPrepared || !needsPreparation)
      if (job) {
        queue.delete(job)
        await runner(job)
      } else {
        await preparation
      }
    }
  }

  for (const timed of [false, true]) {
    const queue = new Set(jobs.filter((job) => job.timed === timed))
    const clusters = [Promise.resolve(first), ...others]
    // All must have ended before a failure is passed on, since the clusters are removed then.
    await together([preparation, ...clusters.map(async (runner) => drain(queue, await runner))])
  }
}
