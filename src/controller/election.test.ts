import { setImmediate } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { runElection } from './election.ts'

/** A replica that notes its steps. The test ends each of its waits, in the order that it chooses. */
function replica(leaseIsFree) {
  const steps = []
  const waits = Object.fromEntries(
    ['synced', 'acquire', 'relist', 'hold'].map((name) => [name, Promise.withResolvers()]),
  )
  const step = (name, result) => () => (steps.push(name), result)
  const stopping = new AbortController()
  const pods = { run: step('watch'), synced: waits.synced.promise, relist: step('relist', waits.relist.promise) }
  const lease = {
    tryAcquire: async () => leaseIsFree,
    acquire: () => waits.acquire.promise,
    hold: step('hold', waits.hold.promise),
    release: step('release'),
  }
  const lead = (digestKey) => (steps.push(`lead with ${digestKey}`), step('stop'))
  const parts = { lease, watches: { pods }, onSynced: step('synced'), loadDigestKey: async () => 'the key', lead }
  const done = runElection(parts, stopping.signal)
  /** Returns the steps that have been taken since the last call. */
  const after = async (wait, value) => {
    waits[wait]?.resolve(value)
    await setImmediate()
    return steps.splice(0)
  }
  return { after, done, waits, stopping }
}

test('the first replica holds the lease before it lists, and stops its work before it lets go', async () => {
  const { after, stopping } = replica(true)
  expect(await after()).toEqual(['hold', 'watch'])
  expect(await after('synced')).toEqual(['synced', 'lead with the key'])
  stopping.abort()
  expect(await after('hold')).toEqual(['stop', 'release'])
})

test('a standby is ready without the lease, and lists anew before it leads', async () => {
  const { after } = replica(false)
  expect(await after('synced')).toEqual(['watch', 'synced'])
  expect(await after('acquire', true)).toEqual(['hold', 'relist'])
  expect(await after('relist')).toEqual(['lead with the key'])
})

test('a standby that is stopped leaves the lease alone', async () => {
  const { after, done } = replica(false)
  await after('synced')
  expect(await after('acquire', false)).toEqual([])
  await done
})

test('a replica that is stopped while it lists lets go without having led', async () => {
  const { after, stopping } = replica(false)
  await after('synced')
  await after('acquire', true)
  stopping.abort()
  expect(await after('hold')).toEqual(['release'])
})

test('a replica that loses the lease while it lists fails without having led', async () => {
  const { after, done, waits } = replica(true)
  await after()
  waits.hold.reject(new Error('lost the leader lease'))
  await expect(done).rejects.toThrow('lost the leader lease')
  expect(await after('synced')).toEqual(['synced'])
})
