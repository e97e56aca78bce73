import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { anAppliedMount, aPod, grantSources } from '../../../test/support/objects.ts'
import { assign } from '../../plan/assignment.ts'
import { byAge, resolveMount } from '../../plan/resolved-mount.ts'
import { PodIndex } from './pod-index.ts'

const labels = fc.dictionary(fc.constantFrom('team', 'tier'), fc.constantFrom('a', 'b'), { noNullPrototype: true })
const spec = fc.record({
  mountName: fc.constantFrom('x', 'y', 'z'),
  podSelector: fc.record({ matchLabels: labels }),
  readOnly: fc.boolean(),
})
const step = fc.oneof(
  fc.record({ pod: fc.constantFrom('p', 'q', 'r'), labels: fc.option(labels) }),
  fc.record({ mount: fc.constantFrom('m', 'n', 'o'), spec: fc.option(spec) }),
)

test('after any changes, the index gives what working everything out anew does, and has named each pod that changed', async () => {
  const policies = []
  const property = fc.property(fc.array(step, { minLength: 10, maxLength: 30 }), (steps) => {
    const [index, pods, grants, plans] = [new PodIndex(), new Map(), new Map(), new Map()]
    for (const change of steps) {
      let named = []
      if (change.pod) {
        if (pods.has(change.pod)) index.removePod(pods.get(change.pod))
        pods.delete(change.pod)
        if (change.labels) index.addPod((named = [aPod(change.pod, { labels: change.labels })])[0])
        for (const pod of named) pods.set(change.pod, pod)
      } else {
        const grant = change.spec ? resolveMount(anAppliedMount(change.mount, change.spec), grantSources) : undefined
        if (grant) grants.set(change.mount, grant)
        else grants.delete(change.mount)
        named = index.setGrant(`uid-${change.mount}`, grant)
      }
      for (const pod of pods.values()) {
        const { plan, decisions } = assign(pod, { resolvedMounts: [...grants.values()].toSorted(byAge), policies })
        expect(index.assignment(pod, undefined, policies).plan).toEqual(plan)
        if (!named.includes(pod)) expect(plan).toEqual(plans.get(pod))
        for (const { uid } of grants.values()) expect(index.podsOf(uid).includes(pod)).toBe(decisions.has(uid))
        plans.set(pod, plan)
      }
    }
  })
  await fc.assert(property, { seed: 1, numRuns: 60 })
})
