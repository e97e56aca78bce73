import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { anAppliedMount } from '../../../test/support/objects.ts'
import { refreshOf } from '../../plan/settings.ts'
import { refreshOne } from './refresh.ts'

afterEach(() => void vi.restoreAllMocks())
beforeEach(() => {
  // Each look at the clock is a second later.
  let now = 0
  vi.spyOn(performance, 'now').mockImplementation(() => (now += 1000))
})

const ready = (status, message) => ({ conditions: [{ type: 'Ready', status, reason: 'Reason', message }] })

/** Refreshes a mount whose status is each of these in turn, and then stays the last. */
function refreshed(statuses, spec = {}) {
  const base = anAppliedMount('m', spec)
  let metadata = base.metadata
  const next = () => {
    const status = (statuses.length > 1 ? statuses.shift() : statuses[0])(refreshOf({ metadata }))
    return { ...base, metadata, status: { ...base.status, ...status } }
  }
  const kube = {
    patch: async (_, __, patch) => (metadata = { ...metadata, ...patch.metadata }),
    get: async () => next(),
  }
  return refreshOne({ kube }, next(), { timeout: 15_000 })
}

const failing = () => ({ ...ready('False', 'the old failure'), lastHandledRefresh: 'none' })

test('waits out a slow check, and does not report the failure before it', async () => {
  const mended = (lastHandledRefresh) => ({ ...ready('True', 'available'), lastHandledRefresh })
  expect(await refreshed([...Array(5).fill(failing), mended])).toEqual({ warnings: [] })
})

test('fails with the cause that its own check found', async () => {
  const working = () => ({ ...ready('True', 'available'), lastHandledRefresh: 'none' })
  const rejected = (lastHandledRefresh) => ({
    ...ready('False', 'the new credentials can do less'),
    lastHandledRefresh,
  })
  expect(await refreshed([working, working, rejected])).toEqual({ fault: 'Reason: the new credentials can do less' })
})

test('passes on warnings', async () => {
  const warnings = [{ reason: 'WritesFail', message: 'writes fail.' }]
  const limited = (lastHandledRefresh) => ({ ...ready('True', 'available'), lastHandledRefresh, warnings })
  expect(await refreshed([limited])).toEqual({ warnings: ['writes fail.'] })
})

test.for([
  ['a pass', (refresh) => ({ ...ready('True', 'available'), applied: { refresh } }), {}, { warnings: [] }],
  ['a failure', () => ready('False', 'denied'), {}, { fault: 'Reason: denied' }],
  [
    'a role with no pod',
    () => ({ ...ready('True', 'available'), pods: { selected: 0 } }),
    { auth: { type: 'ServiceAccount' } },
    { warnings: [] },
  ],
])('understands the controller of 0.1.0 on %s', async ([, status, spec, expected]) => {
  expect(await refreshed([status], spec)).toEqual(expected)
})
