import * as fc from 'fast-check'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { silentLog } from '../../test/support/objects.ts'
import { KeyedQueue } from './queue.ts'

const options = { concurrency: 2, backoff: { firstMs: 1000, longestMs: 4000 }, log: silentLog }

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

test('every add is followed by a run, and a key never has two workers', async () => {
  const step = fc.record({ key: fc.constantFrom('a', 'b', 'c', 'd'), waitMs: fc.nat(15) })
  const property = fc.asyncProperty(fc.array(step, { maxLength: 40 }), async (steps) => {
    const owed = new Set()
    const running = []
    const overlaps = []
    let runs = 0
    const queue = new KeyedQueue(async (key) => {
      runs++
      owed.delete(key)
      if (running.includes(key) || running.length >= options.concurrency) overlaps.push(key)
      running.push(key)
      await new Promise((resolve) => setTimeout(resolve, 10))
      running.splice(running.indexOf(key), 1)
      return 'done'
    }, options)
    for (const { key, waitMs } of steps) {
      owed.add(key)
      queue.add(key)
      if (waitMs > 5) await vi.advanceTimersByTimeAsync(waitMs)
    }
    await vi.advanceTimersByTimeAsync(1000)
    expect({ owed, overlaps }).toEqual({ owed: new Set(), overlaps: [] })
    expect(runs).toBeLessThanOrEqual(steps.length)
  })
  await fc.assert(property, { seed: 1, numRuns: 100 })
})

test('a key that fails waits longer each time, up to the limit, and runs at once when added', async () => {
  const times = []
  const queue = new KeyedQueue(async () => {
    times.push(Date.now())
    throw new Error('no')
  }, options)
  queue.add('a')
  await vi.advanceTimersByTimeAsync(11_000)
  for (const [index, longest] of [1000, 2000, 4000, 4000].entries()) {
    expect(times[index + 1] - times[index]).toBeGreaterThanOrEqual(longest * 0.75 - 1)
    expect(times[index + 1] - times[index]).toBeLessThanOrEqual(longest)
  }
  queue.add('a')
  await vi.advanceTimersByTimeAsync(0)
  expect(times.at(-1)).toBe(Date.now())

  queue.stop()
  const count = times.length
  await vi.advanceTimersByTimeAsync(60_000)
  expect(times).toHaveLength(count)
})

test('addAfter brings the run of a key forward, once, and never puts it off', async () => {
  const start = Date.now()
  const times = []
  const queue = new KeyedQueue(async () => {
    times.push(Date.now() - start)
    return { afterMs: 60_000 }
  }, options)
  queue.add('a')
  for (let step = 0; step < 3; step++) {
    await vi.advanceTimersByTimeAsync(100)
    queue.addAfter('a', 1000)
  }
  await vi.advanceTimersByTimeAsync(70_000)
  expect(times).toEqual([0, 1100, 61_100])
})
