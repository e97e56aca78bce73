// @module-tag exclusive
import { afterAll, expect } from 'vitest'
import { adminKeys, readerKeys, secondKeys } from '../../support/bucket.ts'
import { eventually } from '../../support/eventually.ts'
import { SPOOLS } from '../support/node-processes.ts'
import { kubectl, onNode, system } from '../support/kubectl.ts'
import { scanNode } from '../support/leaks.ts'
import { startLedger } from '../support/ledger.ts'
import { control, giveWorkerOurImages, ON_WORKER, onWorker, WORKER } from '../support/nodes.ts'
import { container, LABEL, podManifest, test } from '../support/tenant.ts'

const RECORDS = '/run/s3mount/agent'
const FORCE = ['--force', '--grace-period=0']
/** Fails, and so counts a restart, if it ever starts without its mount. */
const NEEDS_MOUNT = { containers: [container('main', 'grep . /mnt/data/hello.txt; sleep infinity & wait')] }

let joined = false
afterAll(() => scanNode(onWorker).finally(() => control('remove-worker')))

/** The first test has done this, unless a filter left it out. */
async function needWorker() {
  if (joined) return
  await control('start-worker')
  await giveWorkerOurImages()
  joined = true
}

async function startOnWorker(tenant, ...names) {
  await Promise.all([needWorker(), tenant.mount('data')])
  await Promise.all(names.map((name) => tenant.pod(name, { ...ON_WORKER, ...NEEDS_MOUNT })))
  return Promise.all(names.map(async (name) => (await tenant.get(`pod/${name}`)).metadata.uid))
}

const restartsOf = async (tenant, pod) => (await tenant.get(`pod/${pod}`)).status.containerStatuses[0].restartCount

/** What the worker has of a pod. The agent's record holds its keys. */
async function tracesOf(uid) {
  const script = `grep -qs "$0/volumes/kubernetes.io~csi" /proc/1/mountinfo && echo mounts
    grep -qsaP "\\x00--pod\\x00$0" /proc/[0-9]*/cmdline && echo engine
    grep -qrs "$0" ${RECORDS} && echo record
    true`
  return (await onWorker('sh', '-c', script, uid)).split('\n').filter(Boolean)
}

test('pods that reach a new node before our agent wait for it, and start with their mounts', async ({
  tenant,
  annotate,
}) => {
  await Promise.all([control('start-worker'), tenant.mount('data')])
  await tenant.apply(podManifest('job', { ...ON_WORKER, ...NEEDS_MOUNT }))
  await tenant.event('job', 'FailedMount', 's3mount.dev not found')

  await giveWorkerOurImages()
  joined = true
  const since = Date.now()
  await tenant.ready('pod/job')
  await annotate(`the pod was ready ${Date.now() - since} ms after the node had our image`)
  expect(await restartsOf(tenant, 'job')).toBe(0)
  await tenant.condition('pod/job', 's3mount.dev/MountsReady', { status: 'True' })
})

test('each of two nodes has its own keys alone, both are counted, and each reads what the other closed', async ({
  tenant,
}) => {
  const onlyFor = (name) => ({
    podSelector: { matchLabels: { [LABEL]: name } },
    auth: { type: 'Secret', secretRef: { name } },
  })
  await tenant.apply(tenant.secretManifest('near', readerKeys), tenant.secretManifest('far', secondKeys))
  await Promise.all([
    needWorker(),
    tenant.mount('data', { cache: { ttl: '1m' } }),
    tenant.mount('near', { ...onlyFor('near'), readOnly: true }),
    tenant.mount('far', onlyFor('far')),
  ])
  await Promise.all([
    tenant.pod('near', { labels: { [LABEL]: 'near' } }),
    tenant.pod('far', { labels: { [LABEL]: 'far' }, ...ON_WORKER }),
  ])
  expect(await tenant.exec('near', 'ls /mnt')).toBe('data\nnear')
  expect(await tenant.exec('far', 'ls /mnt')).toBe('data\nfar')

  const keysOn = async (node) => {
    const records = await node('grep', '-rh', tenant.namespace, RECORDS)
    return [adminKeys, readerKeys, secondKeys].map((keys) => records.includes(keys.AWS_ACCESS_KEY_ID))
  }
  expect(await keysOn(onNode)).toEqual([true, true, false])
  expect(await keysOn(onWorker)).toEqual([true, false, true])

  await eventually(async () => {
    const { items } = await tenant.get('s3mounts')
    expect(Object.fromEntries(items.map(({ metadata, status }) => [metadata.name, status.pods]))).toMatchObject({
      data: { selected: 2, mounted: 2 },
      near: { selected: 1, mounted: 1 },
      far: { selected: 1, mounted: 1 },
    })
  })
  // Ready speaks for both nodes, so neither pod needs a second look.
  await tenant.mount('later')
  for (const pod of ['far', 'near']) expect(await tenant.exec(pod, 'cat /mnt/later/hello.txt')).toBe('hello')

  // Of one length, longer and shorter, all within the life of the cached attributes.
  for (const [turn, text] of ['one', 'two', 'a longer one', 'x'].entries()) {
    const [writer, reader] = turn % 2 === 0 ? ['near', 'far'] : ['far', 'near']
    await tenant.exec(writer, `echo ${text} | dd of=/mnt/data/shared status=none; cat /mnt/data/shared`)
    expect(await tenant.exec(reader, 'cat /mnt/data/shared')).toBe(text)
  }
})

test('open files outlast a restart of kubelet, and nothing stays of pods that went meanwhile', async ({
  tenant,
  annotate,
}) => {
  const [, gone, forgotten] = await startOnWorker(tenant, 'job', 'gone', 'forgotten')
  const ledger = await startLedger(tenant)
  const file = await ledger.hold()
  expect(await tracesOf(gone)).toEqual(['mounts', 'engine', 'record'])

  await control('stop-kubelet')
  try {
    // Without this file, kubelet never asks for the volume to be removed.
    await onWorker('rm', `/var/lib/kubelet/pods/${forgotten}/volumes/kubernetes.io~csi/s3mount/vol_data.json`)
    await tenant.kubectl('delete', 'pod', 'gone', 'forgotten', ...FORCE)
    await tenant.apply(podManifest('new', { ...ON_WORKER, ...NEEDS_MOUNT }))
  } finally {
    await control('start-kubelet')
  }
  const since = Date.now()
  await tenant.ready('pod/new')
  await annotate(`a new pod was ready ${Date.now() - since} ms after kubelet started`)
  for (const uid of [gone, forgotten]) await eventually(async () => expect(await tracesOf(uid)).toEqual([]))

  expect(await file.close()).toBeUndefined()
  expect((await ledger.finish()).errors).toEqual([])
  expect([await restartsOf(tenant, 'job'), await restartsOf(tenant, 'new')]).toEqual([0, 0])
})

test('after a power cut, pods come back with their mounts, and no spool or acknowledged write is astray', async ({
  tenant,
  annotate,
}) => {
  const [, gone] = await startOnWorker(tenant, 'job', 'gone')
  const ledger = await startLedger(tenant)
  await ledger.hold()
  await onWorker('sh', '-c', `for spool in ${SPOOLS}/*/; do : > "$spool/before"; done`)

  await control('stop-worker')
  await tenant.kubectl('delete', 'pod/gone', ...FORCE)
  await control('start-worker')
  const since = Date.now()
  await eventually(async () => expect(await tenant.exec('job', 'cat /mnt/data/hello.txt')).toBe('hello'), 120_000)
  await annotate(`the pod read its mount ${Date.now() - since} ms after kubelet started`)
  await eventually(async () => expect(await restartsOf(tenant, 'job')).toBe(1))

  await ledger.collect({ previous: true })
  await ledger.verify()
  expect((await (await startLedger(tenant)).finish()).errors).toEqual([])
  expect(await onWorker('find', SPOOLS, '-name', 'before')).toBe('')
  await eventually(() => onWorker('test', '!', '-e', `/var/lib/kubelet/pods/${gone}`))
  expect(await tracesOf(gone)).toEqual([])
})

const OURS_ON_WORKER = ['pods', `--field-selector=spec.nodeName=${WORKER}`]

test('a mounter that is deleted under an open file serves it to its end, and one begun afterwards', async ({
  tenant,
}) => {
  await startOnWorker(tenant, 'job')
  const write = `{ until [ -e /dev/shm/go ]; do sleep 0.1; done; seq 100000; } | dd bs=1M status=none > /mnt/data/open
    seq 5 | dd of=/mnt/data/next.tmp status=none; mv /mnt/data/next.tmp /mnt/data/next`
  const mounter = [...OURS_ON_WORKER, '-l', 'app.kubernetes.io/component=mounter']
  const stopMounter = async () => {
    await eventually(() => tenant.exec('job', 'test -e /mnt/data/open'))
    // The shell has closed the file once by now, which must not leave an object that passes for the result.
    expect(await tenant.bucket.keys()).not.toContain('open')
    const name = await system('get', ...mounter, '-o', 'name')
    await system('delete', name, '--wait=false')
    await eventually(async () => expect(await system('logs', name)).toContain('waiting for writes'))
    await tenant.exec('job', ': > /dev/shm/go')
    // Well before its 60 s are over.
    await system('wait', '--for=delete', name, '--timeout=45s')
  }
  await Promise.all([tenant.exec('job', write), stopMounter()])

  expect((await tenant.bucket.read('open')).endsWith('\n99999\n100000\n')).toBe(true)
  await eventually(async () => expect(await tenant.exec('job', 'cat /mnt/data/next')).toBe('1\n2\n3\n4\n5'))
})

test("the cluster autoscaler's evictions leave a pod its mount for a late checkpoint", async ({ tenant }) => {
  // Later than a mounter that was told to stop would wait for it.
  const hook = 'sleep 7; seq 100000 > /mnt/data/checkpoint'
  const lifecycle = { preStop: { exec: { command: ['bash', '-ec', hook] } } }
  await Promise.all([needWorker(), tenant.mount('data')])
  await tenant.pod('job', {
    ...ON_WORKER,
    containers: [container('main', undefined, { lifecycle })],
    terminationGracePeriodSeconds: 60,
  })
  const ours = async () => JSON.parse(await system('get', ...OURS_ON_WORKER, '-o', 'json')).items
  const before = await ours()
  expect(before).toHaveLength(2)

  // It evicts the pods of DaemonSets together with the others, unless they have this annotation.
  const spared = ({ metadata }) =>
    metadata.annotations?.['cluster-autoscaler.kubernetes.io/enable-ds-eviction'] === 'false'
  const evict = ({ metadata: { name, namespace } }) => {
    const eviction = { apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name, namespace } }
    const path = `/api/v1/namespaces/${namespace}/pods/${name}/eviction`
    return kubectl(['create', '--raw', path, '-f', '-'], JSON.stringify(eviction))
  }
  await Promise.all([await tenant.get('pod/job'), ...before].filter((pod) => !spared(pod)).map(evict))
  await tenant.kubectl('wait', '--for=delete', 'pod/job', '--timeout=60s')

  expect((await tenant.bucket.read('checkpoint')).endsWith('\n99999\n100000\n')).toBe(true)
  const uids = (pods) => pods.map(({ metadata }) => metadata.uid)
  expect(uids(await ours())).toEqual(uids(before))
})

test('a drain leaves a pod its mount until its shutdown hook has written', async ({ tenant, onTestFinished }) => {
  const hook = `echo begun | dd of=/mnt/data/hook; until [ -e /dev/shm/go ]; do sleep 0.1; done
    seq 100000 | dd of=/mnt/data/checkpoint bs=1M`
  const lifecycle = { preStop: { exec: { command: ['bash', '-ec', hook] } } }
  await Promise.all([needWorker(), tenant.mount('data')])
  const containers = [container('main', undefined, { lifecycle })]
  await tenant.pod('job', { ...ON_WORKER, containers, terminationGracePeriodSeconds: 120 })
  const { uid } = (await tenant.get('pod/job')).metadata
  const ledger = await startLedger(tenant)
  const file = await ledger.hold()

  onTestFinished(() => kubectl(['uncordon', WORKER]))
  const shutDown = async () => {
    await eventually(async () => expect(await tenant.bucket.read('hook')).toBe('begun\n'))
    // The new agent learns of the pod only as one that is being deleted.
    const agent = ['pods', '-l', 'app.kubernetes.io/component=agent', `--field-selector=spec.nodeName=${WORKER}`]
    await scanNode(onWorker)
    await system('delete', ...agent)
    await eventually(() => system('wait', '--for=condition=Ready', ...agent))
    await ledger.advances()
    expect(await file.close()).toBeUndefined()
    expect((await ledger.finish()).errors).toEqual([])
    await tenant.exec('job', ': > /dev/shm/go')
  }
  await Promise.all([kubectl(['drain', WORKER, '--ignore-daemonsets', '--force', '--timeout=150s']), shutDown()])

  expect((await tenant.bucket.read('checkpoint')).endsWith('\n99999\n100000\n')).toBe(true)
  expect(await tracesOf(uid)).toEqual([])
})
