import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { Batcher } from './batcher.ts'

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

test('a storm of changes makes few rounds, and each key is worked on after its last change', async () => {
  const [wanted, done] = [new Map(), new Map()]
  let runs = 0
  const batcher = new Batcher((key) => {
    runs++
    done.set(key, wanted.get(key))
    vi.spyOn(performance, 'now').mockImplementation(() => Date.now() + runs * 5)
  }, {})
  vi.spyOn(performance, 'now').mockImplementation(() => Date.now())
  for (let version = 0; version < 100; version++) {
    for (const key of ['a', 'b', 'c', 'd', 'e']) {
      wanted.set(key, version)
      batcher.add(key)
    }
    await vi.advanceTimersByTimeAsync(1)
  }
  await vi.runAllTimersAsync()
  expect(done).toEqual(wanted)
  expect(runs).toBeLessThan(50)
})
