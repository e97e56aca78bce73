// released-formats.json is what the code of release 0.1.0 makes of the objects below. If a name or a hash differed, an
// upgrade would remount or recheck, or an old and a new process would misread each other.
import { expect, onTestFinished, test, vi } from 'vitest'
import { anAppliedMount, aPod, grantSources, silentLog } from '../../test/support/objects.ts'
import { assign } from '../plan/assignment.ts'
import { nodePlan } from '../plan/node-plan.ts'
import { resolveMount } from '../plan/resolved-mount.ts'
import { secretDataId } from '../plan/settings.ts'
import { agentMessageSchema } from '../protocol/messages.ts'
import { fromReleasedJson, toReleasedJson } from '../protocol/released-names.ts'
import { syncMethod } from '../protocol/stream.ts'
import released from './released-formats.json' with { type: 'json' }
import { RECORD_NAMES } from './volumes/record.ts'
import { NodeVolumes } from './volumes/node-volumes.ts'

const kms = (kmsKey) => ({ type: 'SSE-KMS', kmsKey })
const policies = [{ name: 'p', enforcement: 'Enforce', priority: 0, encryption: kms('good') }]
const mounts = [
  anAppliedMount('direct', { directAccess: true, encryption: { type: 'SSE-S3' } }),
  anAppliedMount('role', { auth: { type: 'ServiceAccount' } }),
]
const editOf = ({ metadata, status }) =>
  metadata.name === 'role' ? { ...status.applied, region: 'eu-west-1' } : undefined
const pod = aPod('a', { annotations: { 's3mount.dev/require': 'absent' } })
const bytes = (value) => Buffer.from(JSON.stringify(value))

/** Starts an agent on a record. The pod's role may not use the policy's KMS key. */
function startAgent(record, getCredentials) {
  const agent = {}
  const mounter = {
    async apply(id, spec) {
      agent.mounterEntries = JSON.parse(JSON.stringify(spec.mounts))
      return { id, mounts: spec.mounts.map(({ path }) => ({ path, state: 'mounted' })) }
    },
  }
  const checkBucket = async ({ location, encryption }) => ({
    region: location.region,
    readProved: true,
    writeError: encryption && { reason: 'KeyAccessDenied', message: 'denied' },
  })
  const dependencies = {
    mounter,
    store: { save: async (saved) => (agent.record = JSON.parse(toReleasedJson(saved, RECORD_NAMES))) },
    aws: { getCredentials, checkBucket },
    network: { extraCAs: '' },
    engine: {},
    writePodFiles: async () => {},
    removeCredentialsExcept: async () => {},
  }
  agent.volumes = new NodeVolumes([fromReleasedJson(JSON.stringify(record), RECORD_NAMES)], dependencies, silentLog)
  onTestFinished(() => agent.volumes.stop())
  return agent
}

test('a plan has the released names and hashes', () => {
  const resolvedMounts = mounts.map((mount) => resolveMount(mount, { ...grantSources, pendingSpec: editOf }))
  const plan = nodePlan([assign(pod, { resolvedMounts, policies })])
  // A revision is compared only within one stream, and a newer plan may have more fields.
  expect(JSON.parse(syncMethod.responseSerialize(plan))).toMatchObject({ ...released.plan, revision: plan.revision })
  expect(secretDataId(mounts[0].status.applied)).toBe(released.secretDataId)
})

test('an agent answers a released plan with the released report, record and mounts', async () => {
  const credentials = { accessKeyId: 'role', secretAccessKey: 'secret' }
  const agent = startAgent({ ...released.record, desired: undefined, active: undefined }, async () => ({ credentials }))
  agent.volumes.setPlan(syncMethod.responseDeserialize(bytes(released.plan)))
  const report = () => JSON.parse(syncMethod.requestSerialize({ type: 'report', ...agent.volumes.report() }))
  await vi.waitFor(() => expect(report()).toEqual(released.report))
  // The released record also has a digest of the session policy, which is no longer stored.
  const stored = JSON.stringify(released.record, (name, value) => (name === 'scope' ? undefined : value))
  expect(agent.record).toEqual(JSON.parse(stored))
  expect(agent.mounterEntries).toEqual(released.mounterEntries)
})

test('an agent keeps the mounts of a released record while neither the controller nor STS answers', async () => {
  const agent = startAgent(released.record, () => new Promise(() => {}))
  await vi.waitFor(() =>
    expect(agent.mounterEntries).toMatchObject([
      released.mounterEntries[0],
      { id: released.mounterEntries[1].id, settings: { credentials: { accessKeyId: 'role' } } },
    ]),
  )
})

test('the controller reads a released report', () => {
  const [report] = agentMessageSchema.parse(syncMethod.requestDeserialize(bytes(released.report))).pods
  const [{ writing, mounts: planned }] = released.plan.pods
  expect(report.podEncryptionHash).toBe(writing)
  expect(report.mounts[0]).toMatchObject({
    settingsHash: released.plan.mounts[0].stamp,
    encryptionHash: planned[0].writingId,
  })
  expect(report.checks.map(({ access }) => access.writeError?.reason)).toContain('KeyAccessDenied')
})
