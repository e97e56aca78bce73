import { Tally } from './checks/tally.ts'
import { runVitest } from './checks/vitest.ts'
import { withCluster } from './cluster/lifecycle.ts'
import { main } from './host/main.ts'

await main(async (vitestArgs) => {
  const tally = new Tally()
  await tally.check('the cluster', () =>
    withCluster((access) => tally.check('vitest', () => runVitest('cluster', vitestArgs, access))),
  )
  return tally.finish()
})
