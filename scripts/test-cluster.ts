import { Tally } from './checks/tally.ts'
import { IS_FULL_TIER } from './checks/tier.ts'
import { testFiles } from './checks/vitest.ts'
import { main } from './host/main.ts'
import { buildDist } from './build/dist.ts'
import { needsTool } from './test-cluster/preparation.ts'
import { runAll } from './test-cluster/run.ts'
import { planJobs } from './test-cluster/schedule.ts'
import { describeFile, type TestFile } from './test-cluster/tags.ts'

async function filesOfThisTier(project: 'cluster' | 'spark', vitestArgs: string[]): Promise<TestFile[]> {
  const files = (await testFiles(project, vitestArgs)).map((path) => describeFile(path))
  return files.filter(({ tags }) => IS_FULL_TIER || !tags.includes('full'))
}

await main(async (vitestArgs) => {
  const [cluster, spark] = await Promise.all([
    filesOfThisTier('cluster', vitestArgs),
    filesOfThisTier('spark', vitestArgs),
  ])
  const jobs = planJobs(cluster, spark, needsTool)
  if (jobs.length === 0) {
    const hint = IS_FULL_TIER ? '' : ' For one with the tag `full`, run: npm run test:full -- cluster FILE'
    throw new Error(`no file of test/cluster/ or test/spark/ in this tier matches: ${vitestArgs.join(' ')}.${hint}`)
  }
  const tally = new Tally()
  await tally.check('build', buildDist)
  await tally.check('the run', () => runAll(jobs, vitestArgs, tally))
  return tally.finish()
})
