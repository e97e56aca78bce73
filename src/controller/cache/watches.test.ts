import { expect, test } from 'vitest'
import { anAppliedMount } from '../../../test/support/objects.ts'
import { selects } from '../../api/selector.ts'
import { trimMount } from './watches.ts'

test("what is kept of an S3Mount does not grow with a selector's keys, and selects the same pods", () => {
  const longest = 'k'.repeat(317)
  const kept = (key) => trimMount(anAppliedMount('m', { podSelector: { matchLabels: { [key]: 'v' } } }))
  const large = kept('k'.repeat(500_000))
  expect(JSON.stringify(large).length).toBeLessThan(2000)
  expect(selects(large.spec.podSelector, { [longest]: 'v' })).toBe(false)
  expect(selects(kept(longest).spec.podSelector, { [longest]: 'v' })).toBe(true)
})
