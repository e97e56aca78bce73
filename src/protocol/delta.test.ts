import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { planDeltaEncoder, decodePlanDelta } from './delta.ts'

const aPlan = (mounts, pods = []) => ({ revision: 'r', policies: [], pendingSpecs: [], mounts, pods })

test('every plan of a stream is restored as it was', async () => {
  const part = fc.record({ uid: fc.constantFrom('a', 'b', 'c'), settingsHash: fc.nat(1) }, { noNullPrototype: true })
  const parts = fc.uniqueArray(part, { selector: ({ uid }) => uid })
  const property = fc.property(fc.array(fc.tuple(parts, parts)), (lists) => {
    const abridge = planDeltaEncoder()
    let last
    for (const plan of lists.map(([mounts, pods]) => aPlan(mounts, pods))) {
      last = decodePlanDelta(JSON.parse(JSON.stringify(abridge(plan))), last)
      expect(last).toEqual(plan)
    }
  })
  await fc.assert(property, { seed: 1 })
})

test('only what changed is sent again', () => {
  const abridge = planDeltaEncoder()
  abridge(aPlan([{ uid: 'same' }, { uid: 'edited' }, { uid: 'gone' }]))
  const changed = [{ uid: 'edited', readOnly: true }, { uid: 'new' }]
  expect(abridge(aPlan([{ uid: 'same' }, ...changed])).mounts).toEqual(['same', ...changed])
})

test('a plan that refers to an unknown mount is refused, not read as one without it', () => {
  expect(() => decodePlanDelta(aPlan(['m']), aPlan([{ uid: 'other' }]))).toThrow('never had')
})
