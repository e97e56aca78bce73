import { randomInt } from 'node:crypto'
import { parseArgs } from 'node:util'
import { Tally } from './checks/tally.ts'
import { runVitest } from './checks/vitest.ts'
import { withCluster } from './cluster/lifecycle.ts'
import { main } from './host/main.ts'

await main(async (args) => {
  const { minutes, seed } = parseArgs({
    args,
    options: {
      minutes: { type: 'string', default: '5' },
      seed: { type: 'string', default: String(randomInt(1e9)) },
    },
  }).values
  // Beyond this, kubelet may rotate the logs that hold the ledgers' records.
  if (!/^[1-9]\d*$/.test(minutes) || Number(minutes) > 120) throw new Error('--minutes takes a number from 1 to 120')
  if (!/^\d{1,9}$/.test(seed)) throw new Error('--seed takes a whole number of at most nine digits')

  const tally = new Tally()
  await withCluster(({ prefix, env }) => {
    const access = { prefix, env: { ...env, SOAK_MINUTES: minutes, SOAK_SEED: seed } }
    return tally.check('the soak', () => runVitest('cluster', ['cluster/soak/soak.test.ts'], access))
  })
  return tally.finish()
})
