import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { anAppliedMount, aPod, grantSources } from '../../../test/support/objects.ts'
import { assign } from '../../plan/assignment.ts'
import { byFirstMounted } from '../../plan/path-conflicts.ts'
import { resolveMount } from '../../plan/resolved-mount.ts'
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
    const [index, pods, mounts, plans] = [new PodIndex(), new Map(), new Map(), new Map()]
    for (const change of steps) {
      let named = []
      if (change.pod) {
        const pod = change.labels ? aPod(change.pod, { labels: change.labels }) : undefined
        index.replacePod(pods.get(change.pod), pod)
        if (pod) pods.set(change.pod, pod)
        else pods.delete(change.pod)
        named = [pod]
      } else {
        const resolved = change.spec ? resolveMount(anAppliedMount(change.mount, change.spec), grantSources) : undefined
        if (resolved) mounts.set(change.mount, resolved)
        else mounts.delete(change.mount)
        named = index.setMount(`uid-${change.mount}`, resolved)
      }
      for (const pod of pods.values()) {
        const { plan, decisions } = assign(pod, {
          resolvedMounts: [...mounts.values()].toSorted(byFirstMounted),
          policies,
        })
        expect(index.assignment(pod, undefined, policies).plan).toEqual(plan)
        if (!named.includes(pod)) expect(plan).toEqual(plans.get(pod))
        for (const { uid } of mounts.values()) expect(index.podsOf(uid).includes(pod)).toBe(decisions.has(uid))
        plans.set(pod, plan)
      }
    }
  })
  await fc.assert(property, { seed: 1, numRuns: 60 })
})
