import { describe, expect } from 'vitest'
import { mountsStatusOf } from '../../../src/api/mounts-status.ts'
import { attempt } from '../../support/command.ts'
import { eventually } from '../../support/eventually.ts'
import { kubectl } from '../support/kubectl.ts'
import { container, LABEL, podManifest, Tenant, test } from '../support/tenant.ts'

const MOUNTS_READY = 's3mount.dev/MountsReady'

describe.concurrent('a new pod', () => {
  test('has its mounts in its first init container, even if they are applied with it', async ({ tenant }) => {
    const initContainers = [container('first', 'cp /mnt/data/hello.txt /mnt/data/from-init')]
    await tenant.apply(tenant.mountManifest('data'), podManifest('job', { initContainers, restartPolicy: 'Never' }))
    await tenant.ready('pod/job')
    expect(await tenant.bucket.read('from-init')).toBe('hello')
  })

  test('starts without a broken mount that it does not require', async ({ tenant }) => {
    await tenant.apply(tenant.mountManifest('broken', { source: 's3://no-such-bucket' }))
    await tenant.mount('data')
    await tenant.pod('job', { readinessGates: [{ conditionType: MOUNTS_READY }] })
    expect(await tenant.exec('job', 'ls /mnt')).toBe('data')
    expect(mountsStatusOf(await tenant.get('pod/job')).mounts).toMatchObject([
      { path: '/mnt/data', state: 'mounted' },
      { path: '/mnt/broken', state: 'missing', reason: 'NotReady' },
    ])

    await tenant.apply(podManifest('short', { containers: [container('main', 'true')], restartPolicy: 'Never' }))
    await tenant.event('short', 'StartedWithoutMount', '/mnt/broken: S3Mount broken is not ready')
    await tenant.condition('pod/short', MOUNTS_READY, { message: expect.stringContaining('; no /mnt/broken: ') })
  })

  test('that exits with 1 at once is told of the annotation for a JVM that cannot load the jar', async ({ tenant }) => {
    await tenant.apply(podManifest('job', { containers: [container('main', 'exit 1')], restartPolicy: 'Never' }))
    await tenant.event('job', 'ExitedAtStart', 's3mount.dev/jvm: "false"')
  })

  test('waits for a required mount, and says why', async ({ tenant }) => {
    const containers = [container('main', 'cat /mnt/data/hello.txt; echo; sleep infinity & wait')]
    await tenant.apply(podManifest('job', { annotations: { 's3mount.dev/require': 'data' }, containers }))
    await tenant.condition('pod/job', MOUNTS_READY, { status: 'False', reason: 'RequiredMountMissing' })
    await tenant.event('job', 'FailedMount', '/mnt/data is required, but no S3Mount')
    expect((await tenant.get('pod/job')).status.phase).toBe('Pending')

    await tenant.mount('data')
    await tenant.ready('pod/job')
    await tenant.condition('pod/job', MOUNTS_READY, { status: 'True', message: 'mounted: /mnt/data' })
    expect(await tenant.kubectl('logs', 'job')).toBe('hello')
    await tenant.kubectl('delete', 's3mount/data')
    await tenant.condition('pod/job', MOUNTS_READY, { status: 'False' })
  })

  test('gets nothing if it is unlabelled, unselected or elsewhere, whatever volume it writes', async ({ tenant }) => {
    const other = await new Tenant().create()
    await tenant.mount('data', { podSelector: { matchLabels: { [LABEL]: 'etl' } } })
    await tenant.pod('entitled')
    const { metadata } = await tenant.get('pod/entitled')
    const volumeAttributes = {
      'csi.storage.k8s.io/pod.uid': metadata.uid,
      'csi.storage.k8s.io/pod.name': metadata.name,
      'csi.storage.k8s.io/pod.namespace': metadata.namespace,
    }
    const byHand = (labels, name, readOnly) => ({
      labels,
      volumes: [{ name, csi: { driver: 's3mount.dev', readOnly, volumeAttributes } }],
      containers: [
        container('main', undefined, {
          volumeMounts: [{ name, mountPath: '/mnt', mountPropagation: 'HostToContainer' }],
        }),
      ],
    })
    const pods = [
      [tenant, 'unlabelled', { labels: {} }],
      [tenant, 'unselected', { labels: { [LABEL]: 'other' } }],
      [tenant, 'unlabelled-by-hand', byHand({}, 's3mount', true)],
      [tenant, 'unselected-by-hand', byHand({ [LABEL]: 'other' }, 's3mount', true)],
      [other, 'elsewhere', {}],
      [other, 'elsewhere-by-hand', byHand({ [LABEL]: 'etl' }, 's3mount', true)],
    ]
    await Promise.all(pods.map(([owner, name, options]) => owner.pod(name, options)))
    for (const [owner, name] of pods) expect(await owner.exec(name, 'echo /mnt/*'), name).toBe('/mnt/*')
    expect((await tenant.get('s3mount/data')).status.pods).toEqual({ selected: 1, mounted: 1 })
    await other.remove()
  })

  test('keeps volumes of its own below /mnt, also where an S3Mount wants the place', async ({ tenant }) => {
    await Promise.all([tenant.mount('data'), tenant.mount('scratch')])
    await tenant.apply({ apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'conf' }, data: { 'a.ini': 'mine' } })
    const volumeMounts = [
      { name: 'scratch', mountPath: '/mnt/scratch/' },
      { name: 'conf', mountPath: '/mnt/secrets/conf' },
      { name: 'conf', mountPath: '/mnt/a.ini', subPath: 'a.ini' },
    ]
    await tenant.pod('job', {
      volumes: [
        { name: 'scratch', emptyDir: {} },
        { name: 'conf', configMap: { name: 'conf' } },
      ],
      containers: [container('main', undefined, { volumeMounts })],
    })
    const script = 'echo x > /mnt/scratch/x; cat /mnt/a.ini /mnt/secrets/conf/a.ini /mnt/data/hello.txt'
    expect(await tenant.exec('job', script)).toBe('mineminehello')
    expect(await tenant.bucket.keys()).not.toContain('x')
    const message = expect.stringContaining('pod job has a volume of its own at /mnt/scratch')
    await tenant.condition('s3mount/scratch', 'Ready', { status: 'True', message })
  })

  test('with a volume at /mnt itself is refused, and works with another root', async ({ tenant }) => {
    await tenant.mount('data')
    const options = {
      volumes: [{ name: 'own', emptyDir: {} }],
      containers: [container('main', undefined, { volumeMounts: [{ name: 'own', mountPath: '/mnt' }] })],
    }
    expect(await tenant.refusal(podManifest('job', options))).toContain('s3mount.dev/root')
    await tenant.pod('job', { ...options, annotations: { 's3mount.dev/root': '/s3' } })
    expect(await tenant.exec('job', 'touch /mnt/x; cat /s3/data/hello.txt')).toBe('hello')
  })

  test('is admitted the same in a dry run, and again from its own output', async ({ tenant }) => {
    const dryRun = async (pod) => {
      const args = ['-n', tenant.namespace, 'create', '--dry-run=server', '-o', 'json', '-f', '-']
      return JSON.parse(await kubectl(args, JSON.stringify(pod)))
    }
    const manifest = podManifest('job', { automountServiceAccountToken: false })
    const once = await dryRun(manifest)
    expect(once.spec.volumes).toEqual([{ name: 's3mount', csi: { driver: 's3mount.dev', readOnly: true } }])
    expect((await dryRun({ ...manifest, spec: once.spec })).spec).toEqual(once.spec)
    expect((await tenant.get('pods')).items).toEqual([])
  })

  test('is warned of what cannot be meant, also in a template that lacks the label', async ({ tenant }) => {
    const warnings = async (manifest) => {
      const create = ['kubectl', '-n', tenant.namespace, 'create', '--dry-run=server', '-f', '-']
      const { code, stderr } = await attempt(create, JSON.stringify(manifest))
      expect(code, stderr).toBe(0)
      return stderr
    }
    const misspelt = podManifest('job', { annotations: { 's3mount.dev/required': 'data' } })
    expect(await warnings(misspelt)).toMatch(/^Warning: .*Did you mean s3mount.dev\/require\?\s*$/)

    const annotations = { 's3mount.dev/require': 'data' }
    const shapes = (options) => {
      const pod = podManifest('job', { restartPolicy: 'Never', ...options })
      const job = { spec: { template: { metadata: pod.metadata, spec: pod.spec } } }
      const batch = { apiVersion: 'batch/v1', metadata: { name: 'job' } }
      const items = [
        pod,
        { ...batch, kind: 'Job', ...job },
        { ...batch, kind: 'CronJob', spec: { schedule: '@daily', jobTemplate: job } },
      ]
      return Promise.all(items.map(warnings))
    }
    const unlabelled = expect.stringContaining(`but not the label ${LABEL}`)
    expect(await shapes({ labels: {}, annotations })).toEqual([unlabelled, unlabelled, unlabelled])
    expect(await shapes({ annotations })).toEqual(['', '', ''])
    expect(await shapes({ labels: {} })).toEqual(['', '', ''])
  })

  test('that is labelled too late is told to restart, and holds up no S3Mount', async ({ tenant }) => {
    await tenant.pod('job', { labels: {} })
    await tenant.kubectl('label', 'pod/job', `${LABEL}=etl`)
    expect(await tenant.event('job', 'RestartNeeded')).toContain('restart')
    await tenant.mount('data')
    await eventually(async () => {
      expect((await tenant.get('s3mount/data')).status.pods).toEqual({ selected: 1, mounted: 0 })
    })
  })

  test.for([{}, { fsGroup: 2002 }])('reads and writes as uid 1001 with %o', async (securityContext, { tenant }) => {
    await tenant.mount('data')
    await tenant.pod('job', { securityContext })
    const script =
      'id -u; mkdir /mnt/data/d; cp /mnt/data/p/inner.txt /mnt/data/d/; rm /mnt/data/hello.txt; stat -c %g /mnt'
    expect(await tenant.exec('job', script)).toBe('1001\n0')
    expect(await tenant.bucket.read('d/inner.txt')).toBe('inner')
    expect(await tenant.bucket.keys()).not.toContain('hello.txt')
  })
})
