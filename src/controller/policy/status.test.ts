import { expect, test } from 'vitest'
import { nextPolicyStatus } from './status.ts'

const spec = { encryption: { type: 'SSE-S3' }, enforcement: 'Default' }

function statusAfter(status, lagging, generation = 1) {
  const object = { metadata: { name: 'all', uid: 'u', generation }, spec, status }
  return nextPolicyStatus({ object, mounts: [], lagging, now: new Date(0) })
}

test('a new leader does not call nodes lagging while their agents find it', () => {
  const settled = statusAfter({}, {})
  expect(statusAfter(settled, { awaited: ['a'] })).toEqual(settled)
  expect(statusAfter(settled, { connected: ['b'], unreachable: ['a'] }).laggingNodes).toEqual(['a', 'b'])
})

test('an edit waits for a node that has yet to report, but not for an unreachable one', () => {
  const readyWith = (lagging) =>
    statusAfter(statusAfter({}, {}), lagging, 2).conditions.find(({ type }) => type === 'Ready')
  expect(readyWith({ awaited: ['a'] })).toMatchObject({ status: 'Unknown', observedGeneration: 2 })
  expect(readyWith({ unreachable: ['a'] })).toMatchObject({ status: 'True', observedGeneration: 2 })
})
