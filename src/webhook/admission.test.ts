import { once } from 'node:events'
import { createServer } from 'node:http'
import { applyPatch } from 'rfc6902'
import { expect, test } from 'vitest'
import { anAppliedMount, aPod, silentLog } from '../../test/support/objects.ts'
import { executorMetadata } from '../plan/executors.ts'
import { admissionHandler } from './admission.ts'

/** Sends a pod through admission, and what comes of it once more. */
async function admitted({ main, annotations, labels, volumes, runtimeClassName, mounts = [], directAccess = true }) {
  const known = { mountsIn: (namespace) => (namespace === 'ns' ? mounts : []), directAccess }
  await using server = createServer(admissionHandler('image', known, silentLog))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const pod = {
    metadata: { labels: { 's3mount.dev/cluster': 'etl', ...labels }, annotations },
    spec: { volumes, runtimeClassName, containers: [{ name: 'main', ...main }] },
  }
  const review = async () => {
    const body = JSON.stringify({ request: { uid: '1', namespace: 'ns', object: pod } })
    const answer = await fetch(`http://127.0.0.1:${server.address().port}/pods`, { method: 'POST', body })
    return (await answer.json()).response
  }
  const { allowed, status, patch, warnings } = await review()
  if (!allowed) return { refusal: status.message }
  expect(applyPatch(pod, JSON.parse(Buffer.from(patch, 'base64').toString())).filter(Boolean)).toEqual([])
  expect(await review()).toEqual({ uid: '1', allowed, warnings })
  const awsConfig = pod.spec.containers[0].env.findLast(({ name }) => name === 'AWS_CONFIG_FILE')?.value
  return { warnings, awsConfig, annotations: pod.metadata.annotations }
}

const OURS = '/mnt/.s3mount/aws/config'
const at = (mountPath, home, more) => ({
  volumeMounts: [{ name: 'own', mountPath, ...more }],
  env: home ? [{ name: 'HOME', value: home }] : [],
})
const forced = (value) => ({ 's3mount.dev/aws-config': value })

test.for([
  ['/home/jovyan', undefined, undefined],
  ['/home/', undefined, undefined],
  ['/root', undefined, undefined],
  ['/users', '/users/ada/', undefined],
  ['/users', '/users/$(USER)', undefined],
  ['/home/ada', '/home/$(USER)', undefined],
  ['/home/jovyan', '$(ELSEWHERE)', undefined],
  ['/home/jovyan/work', undefined, OURS],
  ['/home/jovyan', '/work', OURS],
  ['/data', '/data2', OURS],
])('with a volume at %s and HOME %s, AWS_CONFIG_FILE is %s', async ([mountPath, home, expected]) => {
  expect((await admitted({ main: at(mountPath, home) })).awsConfig).toBe(expected)
})

test('a file in /home is no home', async () => {
  const pod = { main: at('/home/a.ini', undefined, { subPath: 'a.ini' }), volumes: [{ name: 'own', configMap: {} }] }
  expect((await admitted(pod)).awsConfig).toBe(OURS)
})

test('a home volume gives way to direct access, if that is meant for the pod and allowed', async () => {
  const awsConfig = async (spec, more) => {
    const mounts = [anAppliedMount('a', { directAccess: true, ...spec })]
    return (await admitted({ main: at('/home/jovyan'), mounts, ...more })).awsConfig
  }
  expect(await awsConfig({})).toBe(OURS)
  expect(await awsConfig({ directAccess: false })).toBeUndefined()
  expect(await awsConfig({ podSelector: { matchLabels: { team: 'ml' } } })).toBeUndefined()
  expect(await awsConfig({ auth: { type: 'Anonymous' } })).toBeUndefined()
  expect(await awsConfig({}, { annotations: { 's3mount.dev/only': 'b' } })).toBeUndefined()
  expect(await awsConfig({}, { directAccess: false })).toBeUndefined()
  expect(await awsConfig({}, { annotations: forced('false') })).toBeUndefined()
})

test("the annotation forces it on or off, also for executors, but replaces no value of the container's", async () => {
  expect((await admitted({ main: at('/root/.aws'), annotations: forced('True\n') })).awsConfig).toBe(OURS)
  expect((await admitted({ annotations: forced('false') })).awsConfig).toBeUndefined()
  const main = { env: [{ name: 'AWS_CONFIG_FILE', value: '/mine' }] }
  expect((await admitted({ main, annotations: forced('true') })).awsConfig).toBe('/mine')
  expect((await admitted({ annotations: forced('off') })).refusal).toContain('must be "true" or "false"')
  for (const annotations of [{}, forced('true'), forced('false')]) {
    expect(executorMetadata(aPod('driver', { annotations }), new Set(), []).annotations).toEqual(annotations)
  }
})

const EXCLUDES = 'backup.velero.io/backup-volumes-excludes'

test.for([
  [undefined, 's3mount'],
  [{ a: 'b' }, 's3mount'],
  [{ [EXCLUDES]: '' }, 's3mount'],
  [{ [EXCLUDES]: 'cache,s3mount2' }, 'cache,s3mount2,s3mount'],
  [{ [EXCLUDES]: 's3mount,cache' }, 's3mount,cache'],
  [{ [EXCLUDES]: 'cache, s3mount' }, 'cache, s3mount,s3mount'],
])('with the annotations %j, backups leave out %s', async ([annotations, expected]) => {
  const before = { ...annotations }
  expect((await admitted({ annotations })).annotations).toEqual({ ...before, [EXCLUDES]: expected })
})

test('a restore cannot write through the mounts', async () => {
  const main = { name: 'restore-wait', volumeMounts: [{ name: 's3mount', mountPath: '/restores/s3mount' }] }
  expect((await admitted({ main })).refusal).toContain('restore-wait mounts the volume s3mount itself')
})

test.for(['out', 's3mount'])('a volume %s of our driver is refused, with the way to a mount', async (name) => {
  const volumes = [{ name, csi: { driver: 's3mount.dev', volumeAttributes: { s3mount: 'data' } } }]
  expect((await admitted({ volumes })).refusal).toMatch(/label s3mount.dev\/cluster .* \/mnt\/NAME/)
})

const envFrom = [{ secretRef: { name: 's' } }]
const root = (path) => ({ 's3mount.dev/root': path })

test.for([
  [{ annotations: { 's3mount.dev/required': 'a' } }, 'Did you mean s3mount.dev/require?'],
  [{ annotations: { 's3mount.dev/skipContainers': 'a' } }, 'Did you mean s3mount.dev/skip-containers?'],
  [{ annotations: { 's3mount.dev/skip': 'a' } }, 'Did you mean s3mount.dev/skip-containers?'],
  [{ annotations: { 's3mount.dev/mount-path': '/a' } }, 'require, root'],
  [{ annotations: { 's3mount.dev/cluster': 'a' } }, 'is a label'],
  [{ labels: { 's3mount.dev/require': 'a' } }, 'is an annotation'],
  [{ main: { envFrom } }, 'sets _JAVA_OPTIONS and AWS_CONFIG_FILE,'],
  [{ main: { envFrom: [{ prefix: 'AWS_' }] } }, 'sets AWS_CONFIG_FILE,'],
  [{ main: { envFrom: [{ prefix: 'PY' }] }, annotations: { 's3mount.dev/dbutils': 'true' } }, 'sets PYTHONPATH,'],
  [{ main: { workingDir: '/mnt/app' } }, 'workingDir at /mnt/app'],
  [{ main: at('/data', '/mnt/me') }, 'HOME at /mnt/me'],
  ...['/opt', '/opt/airflow', '/usr/bin', '/usr/lib', '/var/lib', '/var/run/secrets', '/tmp'].map((path) => [
    { annotations: root(path) },
    `makes ${path} read-only`,
  ]),
])('%j is admitted with a warning: %s', async ([pod, text]) => {
  expect((await admitted(pod)).warnings).toEqual([expect.stringContaining(text)])
})

test.for([
  { annotations: { 's3mount.dev/mounts-status': '{}', 's3mount.dev/refresh': '1', 'other.dev/required': 'a' } },
  { main: { envFrom: [{ prefix: 'APP_' }] } },
  { main: { envFrom, env: [{ name: '_JAVA_OPTIONS', value: '-Xmx1g' }] }, annotations: forced('false') },
  { main: { workingDir: '/mnt' } },
  { main: { workingDir: '/mnt/app/src', ...at('/mnt/app') } },
  { main: { workingDir: '/mnt/app/src' }, annotations: { 's3mount.dev/require': 'app' } },
  { main: { workingDir: '/mnt/app' }, annotations: root('/var/lib/s3') },
])('%j is admitted without a warning', async (pod) => {
  expect((await admitted(pod)).warnings).toEqual([])
})

test('warnings stay few and short, whatever a pod is annotated with', async () => {
  const keys = Array.from({ length: 500 }, (_, index) => [`s3mount.dev/${index}${'x'.repeat(400)}`, ''])
  const { warnings } = await admitted({ annotations: Object.fromEntries(keys) })
  expect(warnings.at(-1)).toBe('and 490 more.')
  expect(warnings.join('').length).toBeLessThan(4096)
})

test('a pod with more labels than we keep is refused', async () => {
  const labels = Object.fromEntries(Array.from({ length: 256 }, (_, index) => [`l${index}`, '']))
  expect((await admitted({ labels })).refusal).toContain('256 labels at most')
})

test.for([
  ['kata-qemu', [expect.stringContaining('empty directory')]],
  ['gvisor', [expect.stringContaining('read-only')]],
  ['nvidia', []],
])('a pod of the runtime class %s is warned if that may be a sandbox', async ([runtimeClassName, warnings]) => {
  expect((await admitted({ runtimeClassName })).warnings).toEqual(warnings)
})
