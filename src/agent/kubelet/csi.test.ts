import { credentials, makeClientConstructor, status } from '@grpc/grpc-js'
import { mkdirSync, mkdtempSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { afterAll, expect, test } from 'vitest'
import { eventually } from '../../../test/support/eventually.ts'
import { silentLog } from '../../../test/support/objects.ts'
import { NodeVolumes } from '../volumes/node-volumes.ts'
import { serveCsi } from './csi.ts'
import { kubeletRemembers } from './leaked-volumes.ts'
import { nodeService, registrationService } from './protocol.ts'

const kubeletDir = mkdtempSync(join(tmpdir(), 's3mount-csi-'))
for (const folder of ['plugins/s3mount.dev', 'plugins_registry'])
  mkdirSync(join(kubeletDir, folder), { recursive: true })

const mounted = new Map()
const mounter = {
  down: false,
  async apply(id, spec) {
    if (this.down) throw new Error('the mounter is away')
    mounted.set(id, spec)
    return { id, mounts: [] }
  },
  remove: async (id) => void mounted.delete(id),
}
const records = new Map()
const store = { save: async (record) => void records.set(record.id, record), remove: async () => undefined }
const targetOf = (folder, name) => `${kubeletDir}/pods/${folder}/volumes/kubernetes.io~csi/${name}/mount`
/** As version 0.1.0 recorded a volume that a pod's author wrote. */
const released = {
  format: 1,
  id: 'old',
  target: targetOf('abc', 'own'),
  pod: { uid: 'abc' },
  ours: false,
  published: true,
}
const files = { writePodFiles: async () => undefined, removeCredentialsExcept: async () => undefined }
const volumes = new NodeVolumes([released], { mounter, store, engine: {}, kubeletRemembers, ...files }, silentLog)
const pod = { uid: 'abc', mounts: [], pendingSpecs: [], required: [] }
volumes.setPlan({ pods: [pod], mounts: [], pendingSpecs: [], policies: [] })
const registrations = []
const onRegistration = (registered) => registrations.push(registered)
const servers = await serveCsi({ kubeletDir, node: 'node', version: '1', volumes, onRegistration, log: silentLog })
const Client = makeClientConstructor(nodeService, 'Node')
const client = new Client(`unix:${kubeletDir}/plugins/s3mount.dev/csi.sock`, credentials.createInsecure())
const publish = promisify(client.NodePublishVolume.bind(client))
const unpublish = promisify(client.NodeUnpublishVolume.bind(client))

afterAll(() => {
  client.close()
  volumes.stop()
  for (const server of servers) server.forceShutdown()
  rmSync(kubeletDir, { recursive: true })
})

const request = (volumeId, uid = 'abc', folder = uid) => ({
  volumeId,
  targetPath: targetOf(folder, 's3mount'),
  volumeCapability: {},
  readonly: true,
  volumeContext: Object.fromEntries(['uid', 'name', 'namespace'].map((key) => [`csi.storage.k8s.io/pod.${key}`, uid])),
})

test('unpublish succeeds for a volume that is unknown or already gone', async () => {
  await publish(request('v1'))
  expect(mounted.get('v1')).toMatchObject({ mounts: [] })
  for (const id of ['v1', 'v1', 'unknown']) await expect(unpublish(request(id))).resolves.toEqual({})
  expect(mounted.has('v1')).toBe(false)
})

test("tokens come from the request's secrets, or else from the volume context", async () => {
  const tokens = (token) => ({ 'csi.storage.k8s.io/serviceAccount.tokens': JSON.stringify({ sts: { token } }) })
  const volumeContext = { ...request('t1').volumeContext, ...tokens('context') }
  await publish({ ...request('t1'), volumeContext })
  await publish({ ...request('t2'), volumeContext, secrets: tokens('secrets') })
  expect(['t1', 't2'].map((id) => records.get(id).tokens)).toEqual([{ sts: 'context' }, { sts: 'secrets' }])
})

test('a published volume is never refused afterwards', async () => {
  await publish(request('v2'))
  mounter.down = true
  volumes.onMounterEvent({ type: 'hello' })
  await expect(publish(request('v2'))).resolves.toEqual({})
  mounter.down = false
})

test.for([
  ["another pod's folder", request('v3', 'abc', 'def')],
  ['a path outside the pods', request('v3', 'abc', '../../abc')],
  ['an id that is a path', request('../v3')],
  ['a request without a capability', { ...request('v3'), volumeCapability: undefined }],
])('publish refuses %s', async ([, bad]) => {
  await expect(publish(bad)).rejects.toMatchObject({ code: status.INVALID_ARGUMENT })
})

test.for([
  ['under another name', { ...request('v4'), targetPath: targetOf('abc', 'out') }],
  ['that is writable', { ...request('v4'), readonly: false }],
])('a volume %s is refused with the remedy, and nothing is mounted for it', async ([, byHand]) => {
  const details = expect.stringContaining('give the pod the label s3mount.dev/cluster')
  await expect(publish(byHand)).rejects.toMatchObject({ code: status.INVALID_ARGUMENT, details })
  expect(mounted.has('v4')).toBe(false)
})

test('such a volume that the last release published stays, and becomes read-only', async () => {
  await expect(publish({ ...request('old'), targetPath: released.target, readonly: false })).resolves.toEqual({})
  await eventually(() => expect(mounted.get('old')).toMatchObject({ mounts: [], readOnly: true }))
})

test('a volume that may be live never fails for good', async () => {
  await publish(request('v5'))
  const garbled = request('v5')
  garbled.volumeContext['csi.storage.k8s.io/serviceAccount.tokens'] = '{'
  const unrecorded = { ...request('v6'), targetPath: targetOf('abc', 'lost') }
  mkdirSync(unrecorded.targetPath, { recursive: true })
  for (const again of [garbled, { ...request('v5'), volumeContext: {} }, unrecorded])
    await expect(publish(again)).rejects.toMatchObject({ code: status.UNAVAILABLE })
})

test('a registration that failed is offered again on a new socket', async () => {
  const socket = `${kubeletDir}/plugins_registry/s3mount.dev-reg.sock`
  const madeAt = () => statSync(socket).ctimeMs
  async function notify(pluginRegistered) {
    const Kubelet = makeClientConstructor(registrationService, 'Registration')
    const kubelet = new Kubelet(`unix:${socket}`, credentials.createInsecure())
    await promisify(kubelet.NotifyRegistrationStatus.bind(kubelet))({ pluginRegistered }).finally(() => kubelet.close())
  }
  const first = madeAt()
  await notify(false)
  await eventually(() => expect(madeAt()).toBeGreaterThan(first), 30_000)
  await eventually(() => notify(true), 20_000)
  expect(registrations).toEqual([false, true])
})
