// Runs as process 1 of new namespaces, and measures one size.
import { CreateBucketCommand } from '@aws-sdk/client-s3'
import { existsSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { Agent, request } from 'node:https'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { findCondition } from '../../../src/api/conditions.ts'
import type { S3Mount } from '../../../src/api/s3mount.ts'
import { pathOf } from '../../../src/kube/paths.ts'
import { dirs } from '../../cluster/local/layout.ts'
import { state } from '../../cluster/state.ts'
import { interrupted, main, messageOf } from '../../host/main.ts'
import { cacheRoot } from '../../host/paths.ts'
import { step } from '../../host/progress.ts'
import { Services, tail } from '../../host/services.ts'
import { storeClient } from '../../store/client.ts'
import type { StoreEnv } from '../../store/env.ts'
import { withStore } from '../../store/temporary.ts'
import { percentile, statusMiB, timed } from '../figures.ts'
import { Agents } from './agents.ts'
import {
  CONTROLLER_HOST,
  setUpAddresses,
  startControlPlane,
  type ControlPlane,
  type Controller,
} from './control-plane.ts'
import { BUCKET, forEach, mountManifest, NAMESPACES, podManifest, populate, type Size } from './population.ts'
import type { Figures } from './run.ts'

const IDLE_SECONDS = 20
const CHANGES = 3
const REVIEWS = 2000
/** One as it is, and one with the policy's encryption. */
const CHECKS_PER_MOUNT = 2

async function until(what: string, everyMs: number, holds: () => boolean | Promise<boolean>): Promise<void> {
  const deadline = performance.now() + 600_000
  while (!(await holds())) {
    if (performance.now() > deadline) throw new Error(`gave up waiting for ${what}`)
    await sleep(everyMs, undefined, { signal: interrupted })
  }
}

function sum(metrics: string, series: RegExp): number {
  return metrics
    .split('\n')
    .reduce((total, line) => total + (series.test(line) ? Number(line.split(' ').at(-1)) : 0), 0)
}

const scrape = async (series: RegExp): Promise<number> =>
  sum(await (await fetch('http://127.0.0.1:8081/metrics')).text(), series)

/** Until no queue but the checks' has run for this long. Returns when the last did. */
async function settle(quietMs = 2500): Promise<number> {
  let last = { runs: -1, at: 0 }
  await until('the controller to settle', 250, async () => {
    const runs = await scrape(/^s3mount_reconciles_total\{queue="(plans|pods|mounts)"/)
    // A periodic check wakes its own mount, so a few runs are no sign of unrest.
    if (runs - last.runs > 10 || last.runs < 0) last = { runs, at: performance.now() }
    else last.runs = runs
    return performance.now() - last.at > quietMs
  })
  return last.at
}

async function apiWrites(plane: ControlPlane): Promise<number> {
  const writes =
    /^apiserver_request_total\{.*resource="(pods|s3mounts|clusterencryptionpolicies|events|secrets|mutatingwebhookconfigurations)".*verb="(POST|PUT|PATCH|APPLY|DELETE)"/
  return sum(await plane.kubectl('get', '--raw=/metrics'), writes)
}

function cpuSeconds(controller: Controller): number {
  const [user = 0, system = 0] = controller.proc('stat').split(') ')[1]?.split(' ').slice(11, 13).map(Number) ?? []
  return (user + system) / 100
}

/** The round trip of a review, as the API server would see it. */
async function admissionTimes(ca: string): Promise<number[]> {
  const options = {
    host: CONTROLLER_HOST,
    port: 9443,
    path: '/pods',
    method: 'POST',
    ca,
    agent: new Agent({ keepAlive: true }),
  }
  const body = JSON.stringify({ request: { uid: 'u', object: podManifest('p', 0, 'node-0') } })
  const review = async (): Promise<void> => {
    const answer = await new Promise<string>((resolve, reject) =>
      request(options, (response) => resolve(text(response)))
        .on('error', reject)
        .end(body),
    )
    if (!answer.includes('"patch"')) throw new Error(`the webhook answered ${answer}`)
  }
  const times: number[] = []
  for (let n = 0; n < REVIEWS; n++) times.push(await timed(review))
  return times
}

/** A new mount for all the pods of a namespace. */
async function change(
  { kube }: ControlPlane,
  agents: Agents,
  namespace: string,
  pods: number,
): Promise<{ reached: number; ready: number }> {
  const started = performance.now()
  const { metadata } = await kube.create<S3Mount>(pathOf('s3mounts', { namespace }), mountManifest('new'))
  await until('the change to reach its pods', 5, () => agents.holders.get(metadata.uid) === pods)
  const reached = performance.now() - started
  await until('Ready', 50, async () => {
    const { status } = await kube.get<S3Mount>(pathOf('s3mounts', metadata))
    return findCondition(status.conditions, 'Ready')?.status === 'True'
  })
  return { reached, ready: performance.now() - started }
}

async function measure(store: StoreEnv, size: Size): Promise<Figures> {
  await storeClient(store).send(new CreateBucketCommand({ Bucket: BUCKET }))
  await using services = new Services(dirs.services, 'tied')
  const plane = await step('Starting an API server', () => startControlPlane(services, store))
  await using first = await plane.startController()
  const ca = await plane.kubectl('get', 'configmap/s3mount-ca', '-o=jsonpath={.data.ca\\.crt}')
  await writeFile(join(state.dir, 'ca.crt'), ca)
  using agents = new Agents()
  await step(`Making ${size.nodes} nodes, ${size.mounts} S3Mounts and ${size.pods} pods`, async () => {
    await forEach(size.nodes, (n) => agents.start(plane.kube, `node-${n}`, join(state.dir, 'ca.crt')))
    await populate(plane.kube, store, size)
    await until(
      'every mount',
      1000,
      async () => agents.pods.size === size.pods && (await scrape(/^s3mount_mounts\{ready="True"/)) === size.mounts,
    )
    await settle()
  })
  const cpuToFill = cpuSeconds(first)

  const changes: { reached: number; ready: number }[] = []
  await step('Changing mounts', async () => {
    for (const namespace of NAMESPACES.slice(0, CHANGES)) {
      changes.push(await change(plane, agents, namespace, size.pods / NAMESPACES.length))
      await settle()
    }
  })
  const reviews = await admissionTimes(ca)
  const peak = statusMiB(first.proc('status'), 'VmHWM')

  const before = { writes: await apiWrites(plane), remounts: agents.remounts }
  await first[Symbol.asyncDispose]()
  agents.supplied.clear()
  const killed = performance.now()
  await using second = await plane.startController()
  const converged = await step('Restarting the controller', async () => {
    await until('every plan', 50, () => agents.supplied.size === size.nodes)
    return settle()
  })
  const restart = {
    writes: await apiWrites(plane),
    cpu: cpuSeconds(second),
    checks: await scrape(/^s3mount_checks_total/),
  }
  await step('Idling', () => sleep(IDLE_SECONDS * 1000))
  const median = (pick: 'reached' | 'ready'): number =>
    percentile(
      changes.map((times) => times[pick]),
      0.5,
    ) / 1000
  return {
    S3Mounts: size.mounts,
    Pods: size.pods,
    Nodes: size.nodes,
    "Controller's CPU to take all that in, s": cpuToFill,
    'Its peak memory, MiB': Math.max(peak, statusMiB(second.proc('status'), 'VmHWM')),
    'A new mount reaches a tenth of the pods, s': median('reached'),
    'It is Ready, s': median('ready'),
    'Admission, p99, ms': percentile(reviews, 0.99),
    'From a kill until all is settled, s': (converged - killed) / 1000,
    'Remounts by that': agents.remounts - before.remounts,
    'API writes by that': restart.writes - before.writes,
    [`Idle for ${IDLE_SECONDS} s: API writes but the lease`]: (await apiWrites(plane)) - restart.writes,
    'Idle: checks made': (await scrape(/^s3mount_checks_total/)) - restart.checks,
    'Idle: checks due at an interval of 10m': (size.mounts * CHECKS_PER_MOUNT * IDLE_SECONDS) / 600,
    'Idle: CPU, % of a core': ((cpuSeconds(second) - restart.cpu) / IDLE_SECONDS) * 100,
  }
}

await main(async ([share, result = '']) => {
  if (process.pid !== 1) throw new Error('this script is part of: npm run bench -- scale')
  await setUpAddresses(cacheRoot)
  const size = { mounts: 1000 * Number(share), pods: 10_000 * Number(share), nodes: 200 * Number(share) }
  const figures = await withStore((store) => measure(store, size)).catch((error: unknown) => {
    const log = join(dirs.services, 'controller.log')
    throw new Error(`${messageOf(error)}\nThe controller's log ends:\n${existsSync(log) ? tail(log) : ''}`)
  })
  await writeFile(result, JSON.stringify(figures))
})
