// The canary is another pod's emptyDir: unlike most of the node, both the agent and the mounter could reach it.
import { afterAll, beforeAll, expect, test } from 'vitest'
import { uniqueName } from '../../support/bucket.ts'
import { onNode } from '../support/kubectl.ts'
import { container, LABEL, podManifest, Tenant } from '../support/tenant.ts'

const PODS = '/var/lib/kubelet/pods'
const tenant = new Tenant()
/** The name of whatever the tests try to make outside their volume. */
const stray = uniqueName('stray')
/** `climb` leads to the canary from any pod's volume. */
let canary, climb, untouched

const lookAtCanary = () => onNode('find', canary, '-printf', '%p %y %m %U %s %D %C@\\n')

async function expectNoTrace(...ownPods) {
  expect(await lookAtCanary()).toBe(untouched)
  const own = await Promise.all(ownPods.map(async (pod) => `${PODS}/${(await tenant.get(`pod/${pod}`)).metadata.uid}/`))
  // Only other tests' files come and go, so find's status says nothing.
  const search = 'find "$@" -fstype fuse.s3mount -prune -o -name "*$0*" -print 2>/dev/null; true'
  const found = await onNode('sh', '-c', search, stray, '/var/lib/kubelet', '/var/lib/s3mount', '/run/s3mount')
  const inOwnVolume = (path) => own.some((pod) => path.startsWith(`${pod}volumes/kubernetes.io~csi/s3mount/mount/`))
  expect(found.split('\n').filter((path) => path && !inOwnVolume(path))).toEqual([])
  return found
}

beforeAll(async () => {
  await tenant.create()
  const volumeMounts = [{ name: 'canary', mountPath: '/canary' }]
  await tenant.pod('neighbour', {
    labels: {},
    volumes: [{ name: 'canary', emptyDir: {} }],
    containers: [container('main', undefined, { volumeMounts })],
  })
  await tenant.exec('neighbour', 'mkdir /canary/aws; echo canary | tee /canary/file /canary/aws/file /canary/ca.pem')
  const place = `${(await tenant.get('pod/neighbour')).metadata.uid}/volumes/kubernetes.io~empty-dir/canary`
  canary = `${PODS}/${place}`
  climb = `../../../../../${place}`
  untouched = await lookAtCanary()
  await tenant.mount('data')
})

afterAll(() => tenant.remove())

test("an S3Mount's names cannot climb", async () => {
  const specs = [
    { mountName: `${climb}/${stray}` },
    { mountName: `a/../${stray}` },
    { mountName: canary },
    { mountName: '.s3mount/aws' },
    { source: `s3://${tenant.bucket.name}/${climb}` },
    { source: `s3://../${stray}` },
    { auth: { type: 'Secret', secretRef: { name: `../${stray}` } } },
  ]
  for (const refusal of await Promise.all(specs.map((spec) => tenant.refusal(tenant.mountManifest('bad', spec))))) {
    expect(refusal).toMatch(/is invalid: spec\..*write /)
  }
})

test("a pod's annotations, mount paths and volume attributes touch nothing outside its volume", async () => {
  const attributes = ['targetPath', 'path', 'csi.storage.k8s.io/pod.uid', 'csi.storage.k8s.io/pod.name']
  const volumeAttributes = Object.fromEntries(attributes.map((name) => [name, `${climb}/${stray}`]))
  const paths = [`/mnt/${climb}/${stray}`, `/mnt/a/../../..${canary}/${stray}-2`, `/mnt/a/../${stray}-inside`]
  await tenant.mount('direct', { directAccess: true })
  await tenant.pod('odd', {
    annotations: { 's3mount.dev/only': `data,direct,${climb}/${stray}`, 's3mount.dev/refresh': `${climb}/${stray}` },
    volumes: [
      { name: 's3mount', csi: { driver: 's3mount.dev', readOnly: true, volumeAttributes } },
      { name: 'own', emptyDir: {} },
    ],
    containers: [
      container('main', undefined, { volumeMounts: paths.map((mountPath) => ({ name: 'own', mountPath })) }),
    ],
  })
  expect(await tenant.exec('odd', 'cat /mnt/data/hello.txt')).toBe('hello')

  // Admission does not see a later change.
  const later = [`s3mount.dev/root=${canary}`, `s3mount.dev/require=${climb}/${stray}`]
  await tenant.kubectl('annotate', 'pod/odd', ...later)
  await tenant.condition('pod/odd', 's3mount.dev/MountsReady', { reason: 'RequiredMountMissing' })
  await tenant.mount('later', { mountName: 'direct2' })
  await tenant.kubectl('delete', 's3mount/direct', 's3mount/later')
  await tenant.sees('odd', 'echo /mnt/d*', '/mnt/data')
  // This one also shows that the search finds what there is.
  expect(await expectNoTrace('odd')).toContain(`/mount/${stray}-inside`)

  await tenant.kubectl('delete', 'pod/odd')
  await expectNoTrace()
})

test('a pod never starts with a volume of our driver that it could write to, and is told why', async () => {
  const byHand = (name) =>
    podManifest(name, {
      labels: {},
      volumes: [{ name, csi: { driver: 's3mount.dev', volumeAttributes: { s3mount: 'data' } } }],
      containers: [container('main', undefined, { volumeMounts: [{ name, mountPath: '/data' }] })],
    })
  const names = ['s3mount', 'out']
  await tenant.apply(...names.map(byHand))
  for (const name of names) {
    await tenant.event(name, 'FailedMount', `give the pod the label ${LABEL}`)
    const { metadata, status } = await tenant.get(`pod/${name}`)
    expect(status.phase).toBe('Pending')
    expect(await onNode('cat', '/proc/1/mountinfo')).not.toContain(`${metadata.uid}/volumes/kubernetes.io~csi`)
  }
  await tenant.kubectl('delete', 'pods', ...names)
  await expectNoTrace()
})

test('names of objects never become paths on the node', async () => {
  await tenant.pod('reader')
  // The store takes no key with ".." as a part. The engine's own tests list such keys.
  const names = [encodeURIComponent(`${climb}/${stray}`), `..${stray}`]
  for (const name of names) await tenant.bucket.put(`odd/${name}`, 'stored')
  await tenant.exec('reader', 'shopt -s dotglob; for f in /mnt/data/odd/*; do printf +added | tee -a "$f"; done')
  for (const name of names) expect(await tenant.bucket.read(`odd/${name}`)).toBe('stored+added')
  expect(await tenant.failure('reader', `ln -s ${canary} /mnt/data/link`)).toContain('not permitted')
  await expectNoTrace()
})
