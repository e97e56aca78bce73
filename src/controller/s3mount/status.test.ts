import { describe, expect, test } from 'vitest'
import { anAppliedMount, aPod, edited, grantSources } from '../../../test/support/objects.ts'
import { isCheckedOnNodes } from '../../api/auth.ts'
import { assign } from '../../plan/assignment.ts'
import { summariseCheck, summariseNodeChecks } from '../../plan/check-summary.ts'
import { mountEntry } from '../../plan/mount-entry.ts'
import { resolveMount } from '../../plan/resolved-mount.ts'
import { measureRollout } from '../../plan/rollout.ts'
import { nextStatus } from './status.ts'

/** Each pod is described by the mount that its agent reports (a key of `reports`), and by its `check`. */
function reconciled(mount, described = [], checked = { passed: mount.status.applied }, others = []) {
  const resolvedMounts = [mount, ...others].map((each) => resolveMount(each, grantSources))
  const { uid, settingsHash } = resolvedMounts[0].mount
  const { encryptionHash } = mountEntry(resolvedMounts[0], resolvedMounts[0].mount, [], {}).planned
  const reports = {
    current: { uid, settingsHash, encryptionHash, state: 'mounted' },
    stale: { uid, settingsHash: 'old', encryptionHash, state: 'mounted' },
    staleEncryption: { uid, settingsHash, encryptionHash: 'old', state: 'mounted' },
    failed: { uid, settingsHash, state: 'failed', message: 'no /dev/fuse' },
  }
  const observations = described.map(({ has, check, agentState = 'connected', ...summary }, index) => {
    const pod = aPod(`p${index}`, summary)
    const report = has && { mounts: [reports[has]], checks: check ? [{ id: 'check', ...check }] : [] }
    return {
      pod,
      agentState,
      report,
      checks: ['check'],
      encryptionHash,
      decision: assign(pod, { resolvedMounts, policies: [] }).decisions.get(uid),
    }
  })
  const summaryOf = () =>
    isCheckedOnNodes(mount.spec.auth)
      ? summariseNodeChecks('check', observations)
      : summariseCheck(checked?.passed && { access: { readProved: true } })
  const snapshot = {
    mount,
    check: checked,
    resolvedMounts,
    summaryOf,
    policies: [],
    resolveInputs: grantSources,
    now: new Date(),
  }
  const seen = { rollout: measureRollout(uid, observations), pods: observations.map(({ pod }) => pod) }
  return {
    ...mount,
    status: nextStatus({ ...snapshot, ...seen, hasLostSecrets: () => false, secretDigest: () => undefined }),
  }
}

const conditions = ({ status }) => Object.fromEntries(status.conditions.map((entry) => [entry.type, entry.status]))

test.for([
  ['no pod', [], 'True'],
  ['a pod that has it', [{ has: 'current' }], 'True'],
  ['a running pod that lacks it', [{ has: 'current' }, {}], 'Unknown'],
  ['a pod with older settings', [{ has: 'stale' }], 'Unknown'],
  ['a pod that still writes with an older encryption', [{ has: 'staleEncryption' }], 'Unknown'],
  ['a pod that is published but not yet running', [{ has: 'stale', phase: 'starting' }], 'Unknown'],
  ['a pod that is no longer selected but still has it', [{ has: 'stale', labelled: false }], 'Unknown'],
  ['a pod whose agent may yet connect', [{ agentState: 'awaited' }], 'Unknown'],
  ['a pod that has not started', [{ phase: 'starting' }], 'True'],
  ['a pod on an unreachable node', [{ agentState: 'unreachable' }], 'True'],
  ['a pod without our volume', [{ injected: false }], 'True'],
  ['a pod in which it failed', [{ has: 'failed' }], 'False'],
])('with %s, Ready is right', ([, pods, ready]) => {
  expect(conditions(reconciled(anAppliedMount('m'), pods)).Ready).toBe(ready)
})

test('what a Ready mount lacks is a warning, and also ends the message', () => {
  const { status } = reconciled(anAppliedMount('m'), [{ agentState: 'unreachable' }])
  expect(status.warnings).toEqual([{ reason: 'PodsWithoutMount', message: expect.stringContaining('pod p0') }])
  expect(status.conditions[0].message).toBe(`available at /mnt/m, but ${status.warnings[0].message}`)
  expect(reconciled(anAppliedMount('m'), [{ has: 'current' }]).status.warnings).toBeUndefined()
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
  expect(reconciled(ready, [{ agentState: 'awaited' }], null)).toEqual(ready)
  expect(reconciled(ready, [{ agentState: 'awaited' }])).toEqual(ready)
})

test('a wider selector that would take a path from another mount is not applied', () => {
  const only = (tier) => ({ mountName: 'data', podSelector: { matchLabels: { tier } } })
  const prod = edited(anAppliedMount('prod', only('prod')), { podSelector: undefined })
  const { applied } = prod.status
  const passed = { ...applied, settings: { ...applied.settings, podSelector: undefined } }
  const result = reconciled(prod, [{ labels: { tier: 'dev' } }], { passed }, [anAppliedMount('dev', only('dev'))])
  expect(result.status.applied).toEqual(applied)
  expect(conditions(result).Stalled).toBe('True')
})

test('a Secret that the watch has not shown yet does not replace the working one', () => {
  const mount = edited(anAppliedMount('m'), { interval: '1m' })
  const { applied } = mount.status
  const result = reconciled(mount, [], { passed: { ...applied, secrets: [{ name: 'aws', uid: 'newer' }] } })
  expect(result.status.applied).toEqual(applied)
  expect(conditions(result).Ready).toBe('Unknown')
})

describe('an identity that only nodes can check', () => {
  const working = anAppliedMount('m', { auth: { type: 'ServiceAccount' } })
  const { applied } = working.status
  const mount = edited(working, { source: 's3://other' })
  const passed = { ...applied, settings: { ...applied.settings, source: 's3://other' } }
  const allowed = { has: 'current', check: { access: { readProved: true } } }
  const denied = { has: 'current', check: { problem: { reason: 'AccessDenied', message: 'no' } } }

  test.for([
    ['no pod', [], applied, { Ready: 'True', AccessVerified: 'Unknown' }],
    ['a pod still checking', [{ has: 'current' }], applied, { Ready: 'Unknown', AccessVerified: 'Unknown' }],
    ['a pod that is denied', [denied], applied, { Ready: 'False', AccessVerified: 'False' }],
    ['a pod that is allowed', [allowed], passed, { Ready: 'Unknown', AccessVerified: 'True' }],
    ['one of each', [denied, allowed], passed, { Ready: 'False', AccessVerified: 'False' }],
  ])('is edited with %s', ([, pods, expected, states]) => {
    const result = reconciled(mount, pods, { passed })
    expect(result.status.applied).toEqual(expected)
    expect(conditions(result)).toMatchObject(states)
  })

  test('does not fall back on settings that no pod ever passed', () => {
    const unverified = { ...mount, status: { ...mount.status, untried: true } }
    expect(reconciled(unverified, [], { passed }).status).toMatchObject({ applied: passed, untried: true })
    expect(reconciled(unverified, [allowed], { passed }).status.untried).toBeUndefined()
  })

  test('stays verified when its last pod has gone', () => {
    const verified = reconciled(working, [allowed], { passed: applied })
    expect(reconciled(verified, [], { passed: applied }).status.conditions).toEqual(verified.status.conditions)
  })
})
