import { expect, onTestFinished, test, vi } from 'vitest'
import { anAppliedMount, aPod, grantSources, silentLog } from '../../../test/support/objects.ts'
import { assign } from '../../plan/assignment.ts'
import { nodePlan } from '../../plan/node-plan.ts'
import { resolveMount } from '../../plan/resolved-mount.ts'
import { fromReleasedJson, toReleasedJson } from '../../protocol/released-names.ts'
import { NodeVolumes } from './node-volumes.ts'
import { RECORD_NAMES } from './record.ts'

const published = (namespace) => ({ id: 'a', target: 'a', ours: true, pod: { uid: 'uid-a', namespace, name: 'a' } })

function planOf(spec, sources = grantSources) {
  const resolvedMounts = [resolveMount(anAppliedMount('m', spec), sources)]
  return nodePlan([assign(aPod('a'), { resolvedMounts, policies: [], namespaceUid: 'uid-ns' })])
}

/** Starts an agent on a record, gives it the plan if there is one, and returns what it sends and stores. */
async function run(record, plan) {
  const result = {}
  const nothing = async () => {}
  const dependencies = {
    mounter: {
      async apply(id, spec) {
        result.spec = spec
        return { id, mounts: spec.mounts.map(({ path }) => ({ path, state: 'mounted' })) }
      },
    },
    store: {
      save: async (saved) => (result.record = fromReleasedJson(toReleasedJson(saved, RECORD_NAMES), RECORD_NAMES)),
    },
    aws: { getCredentials: async ({ secretCredentials }) => ({ credentials: secretCredentials }) },
    network: { extraCAs: '' },
    engine: {},
    writePodFiles: nothing,
    removeCredentialsExcept: nothing,
  }
  const volumes = new NodeVolumes([record], dependencies, silentLog)
  onTestFinished(() => volumes.stop())
  if (plan) volumes.setPlan(plan)
  await vi.waitFor(() => {
    expect(result.spec.mounts).toHaveLength(1)
    if (plan) expect(result.record.desired.pod).toEqual(plan.pods[0])
  })
  return result
}

const cached = planOf({ cache: { disk: true } })

test("only a pod with the disk cache has its namespace's uid in its plan", () => {
  expect(cached.pods[0].namespaceUid).toBe('uid-ns')
  expect(planOf({ cache: { revalidate: 'AfterTTL' } }).pods[0]).not.toHaveProperty('namespaceUid')
})

test('an agent that restarts without the controller still knows the uid', async () => {
  const { record } = await run(published('ns'), cached)
  expect((await run(record)).spec.namespaceUid).toBe('uid-ns')
})

test('a pod that stays on settings with the disk cache keeps the uid', async () => {
  const { record } = await run(published('ns'), cached)
  const { spec } = await run(record, planOf({}, { ...grantSources, secretData: () => undefined }))
  expect(spec).toMatchObject({ namespaceUid: 'uid-ns', mounts: [{ settings: { diskCache: true } }] })
})

test("the uid of another namespace than kubelet's is not passed on", async () => {
  expect((await run(published('other'), cached)).spec.namespaceUid).toBeUndefined()
})
