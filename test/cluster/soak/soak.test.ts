// @module-tag exclusive
// @module-tag full
// Random faults, one at a time, beside random changes. The seed fixes the order of each, not how they interleave.
import * as fc from 'fast-check'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, describe, expect } from 'vitest'
import { adminKeys, Bucket } from '../../support/bucket.ts'
import { eventually } from '../../support/eventually.ts'
import { useStandIns } from '../support/aws.ts'
import { allEngines, spools, stackedAt } from '../support/node-processes.ts'
import { system } from '../support/kubectl.ts'
import { scanNode } from '../support/leaks.ts'
import { failuresOutside, startLedger } from '../support/ledger.ts'
import { control, giveWorkerOurImages, onWorker } from '../support/nodes.ts'
import { changesFor } from './changes.ts'
import { faultsFor } from './faults.ts'
import { SPOOL_MIB } from '../faults/data-path-store.suite.ts'
import { podManifest, test } from '../support/tenant.ts'

const MINUTES = Number(process.env.SOAK_MINUTES ?? 5)
const SEED = Number(process.env.SOAK_SEED ?? 1)
/** A short run is packed, so that it meets most kinds of fault. A longer one has outages that outlast the retries. */
const PACE = MINUTES > 5 ? { rests: [3, 6, 12], outages: [2, 5, 10, 45] } : { rests: [0], outages: [2, 10] }
/** The soak judges what is kept, not how fast. A change may have to wait for several faults and a backoff. */
const PATIENCE = 6 * 60_000

const aws = useStandIns(async ({ values }) => {
  values.engine = { spoolMiB: SPOOL_MIB }
})
afterAll(() => scanNode(onWorker).finally(() => control('remove-worker')))

const say = (text) => process.stdout.write(`${text}\n`)
const patiently = (check) => eventually(() => sleep(1000).then(check), PATIENCE)

/** Every kind once in a random order, and again, with the random choices that each step may need. */
async function schedule(kinds, seed) {
  const round = fc.shuffledSubarray(kinds, { minLength: kinds.length })
  const choices = fc.record({
    side: fc.nat(1),
    rest: fc.constantFrom(...PACE.rests),
    outage: fc.constantFrom(...PACE.outages),
  })
  const sample = (arbitrary, numRuns) => fc.sample(fc.noBias(arbitrary), { seed, numRuns })
  const order = (await sample(round, MINUTES * 60)).flat()
  return (await sample(choices, order.length)).map((step, i) => ({ kind: order[i], ...step }))
}

/** A mount on each store, both behind the gateway. MinIO knows one pair of keys, and has no key to encrypt with. */
async function mountBothStores(tenant) {
  const minio = await Bucket.on('MinIO').create({ 'p/hello.txt': 'hello' })
  aws.gateway.route(minio)
  await tenant.apply(tenant.secretManifest('minio', adminKeys))
  const spec = { source: `s3://${minio.name}/p`, auth: { type: 'Secret', secretRef: { name: 'minio' } } }
  const mounts = [
    { name: 'seaweedfs', bucket: tenant.bucket, prefix: '', spec: {}, encrypts: true },
    { name: 'minio', bucket: minio, prefix: 'p/', spec },
  ]
  await Promise.all(mounts.map((mount) => tenant.mount(mount.name, mount.spec)))
  return mounts
}

function summarise(counts, results) {
  const total = (count, mount) =>
    results.reduce((sum, result) => sum + (!mount || result.mount === mount ? count(result) : 0), 0)
  const perStore = ['seaweedfs', 'minio'].flatMap((mount) => [
    [`writes acknowledged and found, ${mount}`, total(({ writes }) => writes, mount)],
    [`reads verified, ${mount}`, total(({ reads }) => reads, mount)],
  ])
  const rows = [
    ...Object.entries(counts).toSorted(([a], [b]) => a.localeCompare(b)),
    ...perStore,
    ['calls that gave an error', total(({ errors }) => errors.length)],
    ['longest gap between writes, s', Math.ceil(Math.max(...results.map(({ longestGap }) => longestGap)) / 1000)],
  ]
  for (const [name, count] of rows) say(`${String(count).padStart(7)}  ${name}`)
}

describe('the soak', () => {
  test(
    'loses no acknowledged write, fails no call without cause, and everything recovers',
    { timeout: MINUTES * 60_000 + 3 * PATIENCE },
    async ({ tenant, onTestFailed }) => {
      onTestFailed(async () => say(await system('logs', '-l', 'app.kubernetes.io/component=mounter', '--tail=40')))
      say(`Soak of ${MINUTES} min with seed ${SEED}`)
      const running = new Set()
      async function startPod(pod, mount, { spec, ...pace } = {}) {
        const { name, bucket, prefix } = mount
        const manifest = podManifest(pod, { annotations: { 's3mount.dev/require': name }, ...spec })
        await patiently(() => tenant.apply(manifest))
        await patiently(() => tenant.ready(`pod/${pod}`))
        const options = { pod, mount: name, bucket, prefix, pause: 0.5, patience: PATIENCE, ...pace }
        const ledger = await startLedger(tenant, options)
        running.add(ledger)
        return { pod, mount, ledger, uid: (await tenant.get(`pod/${pod}`)).metadata.uid }
      }
      const [mounts] = await Promise.all([mountBothStores(tenant), control('start-worker').then(giveWorkerOurImages)])
      const residents = await Promise.all(mounts.map((mount) => startPod(mount.name, mount, { largeEvery: 50 })))

      const results = []
      const counts = {}
      /** From the start of each fault that may fail calls, until the pods have recovered from it. */
      const excused = []
      let deadline = Date.now() + MINUTES * 60_000
      async function run(steps, seed, perform) {
        try {
          for (const step of await schedule(Object.keys(steps), seed)) {
            if (Date.now() > deadline) return
            say(`${new Date().toISOString().slice(11, 19)}  ${step.kind}`)
            await perform(steps[step.kind], step)
            counts[step.kind] = (counts[step.kind] ?? 0) + 1
            await sleep(1000 * (step.rest + 0.5))
          }
        } finally {
          // A failure ends the other loop too.
          deadline = 0
        }
      }
      const parts = { tenant, gateway: aws.gateway, mounts, startPod, results, patiently }
      const loops = await Promise.allSettled([
        run(faultsFor(parts), SEED, async (fault, { side, outage }) => {
          const resident = residents[side]
          const file = await resident.ledger.hold()
          const from = Date.now()
          const breaksCalls = await fault({ resident, outage, file })
          await Promise.all([file.close(), ...residents.map(({ ledger }) => ledger.recovers())])
          if (breaksCalls) excused.push({ from, to: Date.now() })
          for (const { ledger } of residents)
            expect(failuresOutside(excused, ledger), 'calls that failed without cause').toEqual([])
        }),
        run(changesFor(parts), SEED + 1, (change, step) => change(step)),
      ])
      for (const { status, reason } of loops) if (status === 'rejected') throw reason

      for (const { pod, mount, ledger } of residents) {
        await patiently(() => tenant.verified(mount.name))
        expect(await (await ledger.hold()).close()).toBeUndefined()
        results.push(await ledger.finish())
        expect((await tenant.get(`pod/${pod}`)).status.containerStatuses[0].restartCount).toBe(0)
        expect(await stackedAt(tenant, pod, `/mnt/${mount.name}`)).toBeLessThanOrEqual(2)
      }
      for (const ledger of running)
        expect(failuresOutside(excused, ledger), 'calls that failed without cause').toEqual([])
      await patiently(async () => expect(await spools()).toHaveLength((await allEngines()).length))

      say(`\nSoak of ${MINUTES} min with seed ${SEED}: nothing lost, no wrong byte, no empty directory, all recovered`)
      summarise(counts, results)
    },
  )
})
