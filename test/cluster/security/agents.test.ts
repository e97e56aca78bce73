// @module-tag exclusive
// The nodes here are only objects. The test speaks for their agents, with tokens that the API server binds to them.
import { credentials, status } from '@grpc/grpc-js'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { AgentStream } from '../../support/agent-stream.ts'
import { adminKeys, secondKeys, uniqueName } from '../../support/bucket.ts'
import { eventually } from '../../support/eventually.ts'
import { kubectl, SYSTEM, system } from '../support/kubectl.ts'
import { LABEL, podManifest, Tenant } from '../support/tenant.ts'
import { tunnel } from '../support/tunnel.ts'

const tenant = new Tenant()
const nodes = { a: uniqueName('node'), b: uniqueName('node'), gone: uniqueName('node') }
const pods = {}
let leader, authority

const AUDIENCE = '--audience=s3mount.dev'
const boundTo = (kind, name) => [`--bound-object-kind=${kind}`, `--bound-object-name=${name}`]
const token = (account, ...flags) => system('create', 'token', account, ...flags)
const agentToken = (node) => token('s3mount-agent', AUDIENCE, ...boundTo('Node', node))

function connect(bearer) {
  const options = { 'grpc.ssl_target_name_override': `s3mount-controller.${SYSTEM}.svc` }
  return new AgentStream(leader.address, credentials.createSsl(Buffer.from(authority)), bearer, options)
}

/** The latest plan, once it has a mount with its keys. */
const planOf = (agent) =>
  eventually(() => {
    expect(agent.plans.at(-1)?.mounts[0]?.secretData).toBeDefined()
    return agent.plans.at(-1)
  })

beforeAll(async () => {
  await tenant.create()
  const only = (name, secret) =>
    tenant.mountManifest(name, {
      podSelector: { matchLabels: { [LABEL]: name } },
      auth: { type: 'Secret', secretRef: { name: secret } },
    })
  await tenant.apply(
    // With no label, so that no DaemonSet wants them.
    ...Object.values(nodes).map((name) => ({
      apiVersion: 'v1',
      kind: 'Node',
      metadata: { name },
      spec: { unschedulable: true },
    })),
    tenant.secretManifest('second', secondKeys),
    { apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name: 's3mount-agent' } },
    only('a', 'aws'),
    only('b', 'second'),
    podManifest('a', { nodeName: nodes.a, labels: { [LABEL]: 'a' } }),
    podManifest('b', { nodeName: nodes.b, labels: { [LABEL]: 'b' } }),
    podManifest('unlabelled', { nodeName: nodes.b, labels: {} }),
  )
  for (const { metadata } of (await tenant.get('pods')).items) {
    pods[metadata.name] = { uid: metadata.uid, namespace: metadata.namespace, name: metadata.name }
  }
  authority = await system('get', 'configmap/s3mount-ca', '-o', 'jsonpath={.data.ca\\.crt}')
  const holder = await system('get', 'lease/s3mount-controller', '-o', 'jsonpath={.spec.holderIdentity}')
  leader = await tunnel('-n', SYSTEM, 'port-forward', `pod/${holder}`, ':9444')
})

afterAll(async () => {
  leader?.[Symbol.dispose]()
  // No kubelet will confirm that they have ended.
  await tenant.kubectl('delete', 'pods', '--all', '--force')
  await kubectl(['delete', 'node', '--ignore-not-found', ...Object.values(nodes)])
  await tenant.remove()
})

test("an agent gets its own node's pods and keys alone, and cannot speak for another node's", async () => {
  using a = connect(await agentToken(nodes.a))
  using b = connect(await agentToken(nodes.b))
  const [planA, planB] = await Promise.all([planOf(a), planOf(b)])
  const failure = (pod, { mounts: [{ uid, settingsHash }] }, message) => ({
    ...pod,
    mounts: [{ uid, settingsHash, state: 'failed', message }],
    checks: [],
  })
  const notice = (pod, message) => ({ type: 'notice', notice: { pod, reason: 'UploadFailed', message } })
  const heard = async (pod, message) => {
    await tenant.condition(`pod/${pod}`, 's3mount.dev/MountsReady', { message: expect.stringContaining(message) })
    await tenant.event(pod, 'UploadFailed')
  }

  b.send({ type: 'report', pods: [failure(pods.b, planB, 'said by b')], policies: [] })
  b.send(notice(pods.b, 'said by b'))
  await heard('b', 'said by b')

  // What is forged goes first, so it has been dealt with when the rest shows.
  const forged = [pods.b, pods.unlabelled].map((pod) => failure(pod, planB, 'forged'))
  a.send({ type: 'notice', notice: { pod: pods.b, reason: 'Forged', message: 'forged' } })
  a.send({ type: 'report', pods: [...forged, failure(pods.a, planA, 'said by a')], policies: [] })
  a.send(notice(pods.a, 'said by a'))
  await heard('a', 'said by a')
  await tenant.condition('s3mount/a', 'Ready', { message: expect.stringContaining('said by a') })
  expect(await tenant.kubectl('get', 'pods,s3mounts,events', '-o', 'json')).not.toContain('forged')

  for (const [agent, own, keys, otherKeys] of [
    [a, 'a', adminKeys, secondKeys],
    [b, 'b', secondKeys, adminKeys],
  ]) {
    const named = agent.plans.flatMap((plan) => [...plan.pods, ...plan.mounts]).map(({ name }) => name)
    expect(new Set(named)).toEqual(new Set([own]))
    // As booleans, so that a failure prints no key.
    const has = ({ AWS_SECRET_ACCESS_KEY }) => JSON.stringify(agent.plans).includes(AWS_SECRET_ACCESS_KEY)
    expect([has(keys), has(otherKeys)]).toEqual([true, false])
  }
})

const OTHER_TOKENS = {
  'no token': () => undefined,
  'text that is no token': () => 'agent',
  "the mounter's account": () => token('s3mount-mounter', AUDIENCE, ...boundTo('Node', nodes.a)),
  "the controller's account": () => token('s3mount-controller', AUDIENCE, ...boundTo('Node', nodes.a)),
  "a tenant's account of the agent's name": () =>
    tenant.kubectl('create', 'token', 's3mount-agent', AUDIENCE, ...boundTo('Node', nodes.a)),
  "the token of a tenant's pod": () => tenant.kubectl('create', 'token', 'default', AUDIENCE, ...boundTo('Pod', 'a')),
  "the agent's account, for the API server": () => token('s3mount-agent', ...boundTo('Node', nodes.a)),
  "the agent's account, for STS": () =>
    token('s3mount-agent', '--audience=sts.amazonaws.com', ...boundTo('Node', nodes.a)),
  "the agent's account, on no node": () => token('s3mount-agent', AUDIENCE),
  "the agent's account, on a node that was deleted": async () => {
    const stale = await agentToken(nodes.gone)
    await kubectl(['delete', 'node', nodes.gone])
    return stale
  },
}

test.concurrent.for(Object.keys(OTHER_TOKENS))('%s gets no plan', async (kind) => {
  using caller = connect(await OTHER_TOKENS[kind]())
  await eventually(() => expect(caller.status ?? caller.plans[0]).toBeDefined())
  expect(caller.plans.length).toBe(0)
  expect(caller.status).toMatchObject({ code: status.UNAUTHENTICATED, details: "the token is not an agent's" })
})
