import { expect, test } from 'vitest'
import { anAppliedMount, aPod, edited, grantSources } from '../../test/support/objects.ts'
import { assign } from '../plan/assignment.ts'
import { grantOf } from '../plan/grant.ts'
import { measureRollout } from '../plan/rollout.ts'
import { nextStatus } from './mount-status.ts'

/** Each pod is described by what its agent reports: `current`, `stale`, `failed` or nothing. */
function reconciled(mount, described = [], verdict = { passed: mount.status.applied }) {
  const grants = [grantOf(mount, grantSources)]
  const { uid, stamp } = grants[0].mount
  const reports = {
    current: { uid, stamp, state: 'mounted' },
    stale: { uid, stamp: 'old', state: 'mounted' },
    failed: { uid, stamp, state: 'failed', message: 'no /dev/fuse' },
  }
  const sightings = described.map(({ has, reach = 'connected', ...summary }, index) => {
    const pod = aPod(`p${index}`, summary)
    return { pod, reach, placement: assign(pod, grants).placements.get(uid), report: has && { mounts: [reports[has]] } }
  })
  const pods = sightings.map(({ pod }) => pod)
  const rollout = measureRollout(uid, sightings)
  const status = nextStatus({ mount, verdict, rollout, grants, pods, sources: grantSources, now: new Date() })
  return { ...mount, status }
}

const conditions = ({ status }) => Object.fromEntries(status.conditions.map((entry) => [entry.type, entry.status]))

test.for([
  ['no pod', [], 'True'],
  ['a pod that has it', [{ has: 'current' }], 'True'],
  ['a running pod that lacks it', [{ has: 'current' }, {}], 'Unknown'],
  ['a pod with older settings', [{ has: 'stale' }], 'Unknown'],
  ['a pod that is published but not yet running', [{ has: 'stale', phase: 'starting' }], 'Unknown'],
  ['a pod that is no longer selected but still has it', [{ has: 'stale', labelled: false }], 'Unknown'],
  ['a pod whose agent may yet connect', [{ reach: 'awaited' }], 'Unknown'],
  ['a pod that has not started', [{ phase: 'starting' }], 'True'],
  ['a pod on an unreachable node', [{ reach: 'unreachable' }], 'True'],
  ['a pod without our volume', [{ injected: false }], 'True'],
  ['a pod in which it failed', [{ has: 'failed' }], 'False'],
])('with %s, Ready is right', ([, pods, ready]) => {
  expect(conditions(reconciled(anAppliedMount('m'), pods)).Ready).toBe(ready)
})

test('a new pod does not make Ready flap, but an edit does', () => {
  const ready = reconciled(anAppliedMount('m'))
  expect(conditions(reconciled(ready, [{}])).Ready).toBe('True')
  expect(conditions(reconciled(edited(ready, { interval: '1m' }), [{}])).Ready).toBe('Unknown')
})

test('settings that have just passed are not Ready before plans carry them', () => {
  const mount = edited(reconciled(anAppliedMount('m')), { source: 's3://other' })
  const { applied } = mount.status
  const passed = { ...applied, settings: { ...applied.settings, source: 's3://other' } }
  const result = reconciled(mount, [{ has: 'current' }], { passed })
  expect(result.status.applied).toEqual(passed)
  expect(conditions(result).Ready).toBe('Unknown')
})

test.for([
  ['BucketNotFound', { Reconciling: 'True' }],
  ['NotAllowed', { Stalled: 'True' }],
])('%s keeps the applied settings and tells kstatus %o', ([reason, expected]) => {
  const mount = edited(anAppliedMount('m'), { source: 's3://other' })
  const result = reconciled(mount, [], { problem: { reason, message: 'no' } })
  expect(result.status).toMatchObject({ observedGeneration: 2, applied: mount.status.applied })
  expect(conditions(result)).toEqual({ Ready: 'False', AccessVerified: 'False', ...expected })
})

test('a new leader changes nothing while agents find it', () => {
  const ready = reconciled(anAppliedMount('m'), [{ has: 'current' }])
  expect(reconciled(ready, [{ reach: 'awaited' }], null)).toEqual(ready)
  expect(reconciled(ready, [{ reach: 'awaited' }])).toEqual(ready)
})
