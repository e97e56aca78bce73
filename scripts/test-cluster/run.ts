import { writeFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import type { Outcome, Tally } from '../checks/tally.ts'
import { runVitest } from '../checks/vitest.ts'
import type { Access } from '../cluster/access.ts'
import { withCluster } from '../cluster/lifecycle.ts'
import { canRunSecondCluster, removeSecondCluster, startSecondCluster } from '../cluster/second.ts'
import { tempDir } from '../host/files.ts'
import { say } from '../host/progress.ts'
import { TESTED_SPARK_VERSIONS } from '../spark/distributions.ts'
import { sparkImageVariables } from '../spark/image.ts'
import { withStore } from '../store/temporary.ts'
import { prepare } from './preparation.ts'
import { runJobs, type Job, type Runner } from './schedule.ts'

/** With fewer, the first cluster would be done about when a second is up. */
const JOBS_FOR_A_SECOND_CLUSTER = 4

function titleOf({ project, files }: Job): string {
  return files.length === 1 ? basename(files[0] ?? '') : `${files.length} files of test/${project}/`
}

/** Starts what the jobs need, runs them with these arguments of vitest, and counts the results. */
export async function runAll(jobs: Job[], vitestArgs: string[], tally: Tally): Promise<void> {
  // One list for the run, so that each scan also looks for the secrets of earlier jobs.
  await using dir = await tempDir('secrets')
  const ISSUED_SECRETS_FILE = join(dir.path, 'issued')
  await writeFile(ISSUED_SECRETS_FILE, '')
  let hasRunATest = false

  async function runJob(job: Job, access: Access | undefined): Promise<Outcome> {
    const part = { files: job.files, holdOutput: jobs.length > 1 }
    if (job.project === 'spark' || !access) return withStore((env) => runVitest('spark', vitestArgs, { env, part }))
    const env = {
      ...access.env,
      ...(job.needsSparkImages && sparkImageVariables(TESTED_SPARK_VERSIONS)),
      ISSUED_SECRETS_FILE,
      CLUSTER_IS_SHARED: job.exclusive ? '' : 'true',
    }
    return runVitest('cluster', vitestArgs, { prefix: access.prefix, env, part })
  }

  function runner(access?: Access, where = ''): Runner {
    return (job) =>
      tally.check(titleOf(job), async () => {
        say(`Running ${titleOf(job)}${job.project === 'cluster' ? where : ''}`)
        const start = performance.now()
        const outcome = await runJob(job, access)
        const { passed, failures } = outcome
        const seconds = Math.round((performance.now() - start) / 1000)
        say(`Ran ${titleOf(job)} in ${seconds} s: ${passed} passed, ${failures.length} failed`)
        hasRunATest ||= passed + failures.length > 0
        return outcome
      })
  }

  async function secondRunner(): Promise<Runner | undefined> {
    let access: Access | undefined
    await tally.check('the second cluster', async () => void (access = await startSecondCluster()))
    return access && runner(access, ' on the second cluster')
  }

  if (jobs.every((job) => job.project === 'spark')) {
    await runJobs(jobs, prepare(jobs, tally), runner(), [])
  } else {
    await withCluster(async (access) => {
      const wantsSecond = jobs.length >= JOBS_FOR_A_SECOND_CLUSTER && canRunSecondCluster()
      try {
        await runJobs(jobs, prepare(jobs, tally), runner(access), wantsSecond ? [secondRunner()] : [])
      } finally {
        if (wantsSecond) await removeSecondCluster()
      }
    })
  }
  if (!hasRunATest) throw new Error('vitest ran no test')
}
