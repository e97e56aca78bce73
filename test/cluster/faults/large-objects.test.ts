// @module-tag exclusive
// @module-tag full
import pLimit from 'p-limit'
import { expect } from 'vitest'
import { eventually } from '../../support/eventually.ts'
import { api } from '../support/api.ts'
import { namesOf, processOf } from '../support/system-pods.ts'
import { onNode, system } from '../support/kubectl.ts'
import { withoutController } from '../support/release.ts'
import { container, podManifest, Tenant, test } from '../support/tenant.ts'

const PODS = 500
const KIB = 1024

/** No scheduler of that name runs, so nothing writes the pod again. Its deletion fits etcd's quota of 2 GiB too. */
const largePod = (name) =>
  podManifest(name, {
    schedulerName: 'none',
    annotations: { 's3mount.dev/only': 'a-mount-with-a-long-name'.padEnd(250 * KIB) },
    containers: [container('main', undefined, { args: ['x'.repeat(774 * KIB)] })],
  })

test('the controller starts within its memory limit beside 500 labelled pods of 1 MiB', async ({
  tenant,
  annotate,
}) => {
  const large = await new Tenant().create()
  const pods = `/api/v1/namespaces/${large.namespace}/pods`
  const each = (work) =>
    pLimit(4).map(
      Array.from({ length: PODS }, (_, index) => `p${index}`),
      work,
    )
  try {
    await each(async (name) => {
      await api(pods, 'POST', largePod(name))
    })
    await withoutController(() => undefined)
    await tenant.mount('data')
    await tenant.pod('job')
    await tenant.sees('job', 'cat /mnt/data/hello.txt', 'hello')

    for (const name of await namesOf('controller')) {
      const { spec, status } = JSON.parse(await system('get', 'pod', name, '-o', 'json'))
      expect([spec.containers[0].resources.limits.memory, status.containerStatuses[0].restartCount]).toEqual([
        '512Mi',
        0,
      ])
      const peak = /VmHWM:\s*(\d+)/.exec(await onNode('cat', `/proc/${await processOf('controller', name)}/status`))
      await annotate(`${name} held at most ${Math.round(peak[1] / KIB)} MiB`)
      expect(peak[1] / KIB).toBeLessThan(512)
    }
  } finally {
    // One at a time: deleting the collection would have the API server hold them all.
    await each((name) =>
      eventually(() =>
        api(`${pods}/${name}`, 'DELETE').then(
          () => undefined,
          (error) => expect(error.status).toBe(404),
        ),
      ),
    )
    await large.remove()
  }
})
