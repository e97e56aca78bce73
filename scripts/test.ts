import { runGoTests } from './checks/go-test.ts'
import { LINTERS } from './checks/lint.ts'
import { Tally, type Outcome } from './checks/tally.ts'
import { IS_FULL_TIER } from './checks/tier.ts'
import { runVitest } from './checks/vitest.ts'
import { pathWith, type Env } from './host/command.ts'
import { main } from './host/main.ts'
import { step } from './host/progress.ts'
import { together } from './host/together.ts'
import { buildDist } from './build/dist.ts'
import { withStore } from './store/temporary.ts'
import { helmDir } from './tools/kubernetes.ts'
import { prometheusDir } from './tools/prometheus.ts'
import { dataToolsDir } from './tools/python.ts'

await main(async (vitestArgs) => {
  const everything = vitestArgs.length === 0
  const tally = new Tally()

  const buildAndLint = async (): Promise<void> => {
    await tally.check('build', buildDist)
    if (!everything) return
    // After the build, whose compiled packages the Go linters reuse.
    for (const [name, linter] of Object.entries(LINTERS)) await tally.check(name, () => step(name, linter))
  }
  const linted = buildAndLint()
  // The Go tests take longest. So they start first, and vitest, which can use every core, last.
  const vitest = async (store: Env): Promise<Outcome> => {
    const [, ...tools] = await together([linted, helmDir(), dataToolsDir(), prometheusDir()])
    return runVitest('local', vitestArgs, { env: { ...store, PATH: pathWith(...tools) } })
  }
  const tests = async (store: Env): Promise<void> => {
    await together([
      everything && tally.check('go test', () => runGoTests(store, 'seaweedfs')),
      tally.check('vitest', () => vitest(store)),
    ])
    if (everything && IS_FULL_TIER) await tally.check('go test on MinIO', () => runGoTests(store, 'minio'))
  }
  await together([linted, tally.check('the store', () => withStore(tests))])
  return tally.finish()
})
