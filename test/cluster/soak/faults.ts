// The faults of the soak. Each ends when it returns, and says whether calls may have failed meanwhile.
import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'vitest'
import { hang } from '../../stand-ins/gateway/hang.ts'
import { uniqueName } from '../../support/bucket.ts'
import { api } from '../support/api.ts'
import { down, losingAnswers, slow, throttling } from '../support/s3-failures.ts'
import { crash, engineOf, signal, withoutMounter } from '../support/node-processes.ts'
import { kubectl, system } from '../support/kubectl.ts'
import { scanCluster } from '../support/leaks.ts'
import { ON_WORKER, WORKER } from '../support/nodes.ts'
import { container } from '../support/tenant.ts'

/** An outage of the store that is shorter than this costs only time. */
const RETRY_SECONDS = 30
const CHECKPOINT_LINES = 1_500_000

const breaking = (fault) => async (step) => {
  await fault(step)
  return true
}
const harmless = (fault) => async (step) => {
  await fault(step)
  return false
}

/** As the cluster autoscaler does: workloads and DaemonSets' pods at once, except those that ask to be spared. */
async function scaleDown() {
  await kubectl(['cordon', WORKER])
  const { items } = JSON.parse(await api(`/api/v1/pods?fieldSelector=spec.nodeName=${WORKER}`))
  const evicted = items
    .map(({ metadata }) => metadata)
    .filter(({ annotations }) => annotations?.['cluster-autoscaler.kubernetes.io/enable-ds-eviction'] !== 'false')
  await Promise.all(
    evicted.map(({ namespace, name }) =>
      api(`/api/v1/namespaces/${namespace}/pods/${name}/eviction`, 'POST', {
        apiVersion: 'policy/v1',
        kind: 'Eviction',
        metadata: { name },
      }),
    ),
  )
}

const drain = () => kubectl(['drain', WORKER, '--ignore-daemonsets', '--force', '--timeout=300s'])

export function faultsFor({ tenant, gateway, mounts, startPod, results, patiently }) {
  const store = (behaviour, retried) => async (step) => {
    const ends = mounts.map(({ bucket }) => gateway.add(bucket.name, behaviour()))
    await sleep(step.outage * 1000)
    for (const end of ends) end()
    return !retried && step.outage >= RETRY_SECONDS
  }

  /** A pod on the worker has a file open when it is evicted, and writes a checkpoint in its shutdown hook. */
  const emptyWorker = (evict) => async (step) => {
    const { name, bucket, prefix } = step.resident.mount
    const pod = uniqueName('drained')
    const hook = `until [ -e /dev/shm/go ]; do sleep 0.1; done; seq ${CHECKPOINT_LINES} | dd of=/mnt/${name}/${pod} bs=1M`
    const lifecycle = { preStop: { exec: { command: ['bash', '-ec', hook] } } }
    const containers = [container('main', undefined, { lifecycle })]
    const spec = { ...ON_WORKER, containers, terminationGracePeriodSeconds: 300 }
    const { ledger } = await startPod(pod, step.resident.mount, { spec })
    const file = await ledger.hold()
    async function shutDown() {
      await patiently(async () => expect((await tenant.get(`pod/${pod}`)).metadata.deletionTimestamp).toBeDefined())
      await ledger.recovers()
      expect(await file.close(), 'the file that was open in the drain').toBeUndefined()
      results.push(await ledger.finish())
      await tenant.exec(pod, ': > /dev/shm/go')
      await tenant.kubectl('wait', '--for=delete', `pod/${pod}`, '--timeout=300s')
    }
    await Promise.all([evict(), shutDown()]).finally(() => kubectl(['uncordon', WORKER]))
    const checkpoint = Array.from({ length: CHECKPOINT_LINES }, (_, line) => `${line + 1}\n`).join('')
    expect((await bucket.read(prefix + pod)) === checkpoint, 'the checkpoint is whole').toBe(true)
  }

  /** It is told to stop, and must finish the file that is open. */
  async function deleteMounter({ resident, file }) {
    const { nodeName } = (await tenant.get(`pod/${resident.pod}`)).spec
    const mounter = ['pods', '-l', 'app.kubernetes.io/component=mounter', `--field-selector=spec.nodeName=${nodeName}`]
    await scanCluster()
    const name = await system('get', ...mounter, '--output=name')
    await system('delete', name, '--wait=false')
    await sleep(2000)
    expect(await file.close(), 'the file that was open when the mounter was told to stop').toBeUndefined()
    await system('wait', '--for=delete', name, '--timeout=300s')
    await patiently(() => system('wait', '--for=condition=Ready', ...mounter))
  }

  return {
    'engine killed': breaking(async ({ resident }) => signal('KILL', await engineOf(resident.uid))),
    'mounter killed': breaking(() => crash('mounter')),
    'mounter deleted': breaking(deleteMounter),
    'mounter away': breaking(({ outage }) => withoutMounter(() => sleep(outage * 1000))),
    'agent killed': harmless(() => crash('agent')),
    'controller killed': harmless(() => crash('controller')),
    'node drained': harmless(emptyWorker(drain)),
    'node scaled down': harmless(emptyWorker(scaleDown)),
    'S3 down': store(down),
    'S3 silent': store(hang),
    'S3 slow': store(() => slow(700), true),
    'S3 throttling': store(throttling),
    'S3 losing answers': store(losingAnswers),
  }
}
