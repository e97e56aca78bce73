import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { silentLog } from '../../test/support/objects.ts'
import { KubeError } from './client.ts'
import { Lease } from './lease.ts'

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

/** Two candidates for one lease, which changes only by compare-and-swap. */
function election() {
  let stored
  const save = (lease, expected) => {
    if (stored?.metadata.resourceVersion !== expected) throw new KubeError(409, 'conflict')
    stored = { ...lease, metadata: { resourceVersion: String(Number(expected ?? 0) + 1) } }
  }
  return ['a', 'b'].map((holder) => {
    const candidate = { leads: false, cutOff: false, stop: new AbortController() }
    const kube = {
      async get() {
        if (candidate.cutOff) throw new Error('unreachable')
        if (!stored) throw new KubeError(404, 'not found')
        return stored
      },
      create: async (_, lease) => save(lease, undefined),
      replace: async (_, lease) => save(lease, lease.metadata.resourceVersion),
    }
    const lease = new Lease(kube, { namespace: 'ns', name: 'lease', holder, log: silentLog })
    const campaign = async () => {
      candidate.leads = await lease.acquire(candidate.stop.signal)
      await lease.hold(candidate.stop.signal).finally(() => (candidate.leads = false))
      await lease.release()
    }
    campaign().catch(() => undefined)
    return candidate
  })
}

test('a leader that is cut off stops before another starts, within 20 s', async () => {
  const [a, b] = election()
  await vi.advanceTimersByTimeAsync(60_500)
  expect([a.leads, b.leads]).toEqual([true, false])
  a.cutOff = true
  for (let step = 0; step < 200; step++) {
    await vi.advanceTimersByTimeAsync(100)
    expect(a.leads && b.leads).toBe(false)
  }
  expect([a.leads, b.leads]).toEqual([false, true])
})

test('a leader that stops hands over without waiting for expiry', async () => {
  const [a, b] = election()
  await vi.advanceTimersByTimeAsync(5000)
  a.stop.abort()
  await vi.advanceTimersByTimeAsync(600)
  expect([a.leads, b.leads]).toEqual([false, true])
})
