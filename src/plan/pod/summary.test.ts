import { expect, test } from 'vitest'
import { aPod } from '../../../test/support/objects.ts'
import { summarisePod } from './summary.ts'

test.for([
  [{ emptyDir: {} }, {}, 'directory'],
  [{ configMap: { name: 'c' } }, {}, 'directory'],
  [{ configMap: { name: 'c' } }, { subPath: 'key' }, 'file'],
  [{ secret: { items: [{ key: 'k', path: 'folder/k' }] } }, { subPath: 'folder' }, 'directory'],
  [{ projected: { sources: [{ serviceAccountToken: { path: 'token' } }] } }, { subPath: 'token' }, 'file'],
  [{ persistentVolumeClaim: { claimName: 'c' } }, { subPath: 'data' }, 'directory'],
  [{ hostPath: { path: '/s', type: 'Socket' } }, {}, 'file'],
])('%j with %j needs a %s', ([source, mount, kind]) => {
  const volumeMounts = [
    { name: 'own', mountPath: '/mnt/a/../b/', ...mount },
    { name: 'own', mountPath: '/mnt/../etc' },
  ]
  expect(aPod('p', { volumes: [{ name: 'own', ...source }], volumeMounts }).mountPoints).toEqual([{ path: 'b', kind }])
})

test('required mounts may be written as names or as paths', () => {
  const annotations = { 's3mount.dev/require': ' a, raw/b/,\r\n/mnt/c,mnt/d\n' }
  expect(aPod('p', { annotations }).required).toEqual(['a', 'raw/b', 'c', 'mnt/d'])
})

test('a pod whose containers are all skipped is not waited for, since kubelet never asks for its volume', () => {
  const volumes = [{ name: 's3mount', csi: { driver: 's3mount.dev', readOnly: true } }]
  const pod = summarisePod({ metadata: {}, spec: { volumes, containers: [{ name: 'main' }] } })
  expect(pod).toMatchObject({ injected: false, skipped: true })
})
