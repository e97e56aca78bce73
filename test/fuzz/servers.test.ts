// The three servers that take requests, over real sockets.
import { credentials, makeClientConstructor, status } from '@grpc/grpc-js'
import * as fc from 'fast-check'
import { once } from 'node:events'
import { mkdir, mkdtempDisposable } from 'node:fs/promises'
import { createServer as createHttpServer } from 'node:http'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { pino } from 'pino'
import { expect, onTestFinished, test } from 'vitest'
import { serveCsi } from '../../src/agent/kubelet/csi.ts'
import { nodeService } from '../../src/agent/kubelet/protocol.ts'
import { Agents } from '../../src/controller/agents/agents.ts'
import { createPlanServer } from '../../src/controller/agents/server.ts'
import { admissionHandler } from '../../src/webhook/admission.ts'
import { damaged, holds, misshapen, pods, SECRET } from './inputs.ts'
import { AgentStream } from '../support/agent-stream.ts'

const MIB = 1024 * 1024

const log = pino({ level: 'debug' }, { write: (line) => logged.push(line) })
const logged = []

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  return `127.0.0.1:${server.address().port}`
}

async function webhook() {
  const address = await listen(
    createHttpServer(admissionHandler('image', { warningsFor: () => [], mountsIn: () => [] }, log)),
  )
  return async (body) => {
    const response = await fetch(`http://${address}/pods`, { method: 'POST', body })
    return { code: response.status, text: await response.text() }
  }
}

test('a damaged admission review gets an answer or a 400, and its text is never repeated', async () => {
  const post = await webhook()
  const reviews = pods.map((object) => ({ request: { uid: 'u', object } }))
  const texts = reviews.chain((review) => damaged(JSON.stringify(review)))
  const codes = new Set()
  await holds(
    [
      fc.oneof(
        texts,
        misshapen(reviews).map((review) => JSON.stringify(review)),
      ),
    ],
    async (body) => {
      const { code, text } = await post(body)
      codes.add(code)
      // A patch may extend a variable of the pod's own.
      expect(JSON.stringify({ ...JSON.parse(text).response, patch: '' }) + (code === 200 ? '' : text)).not.toContain(
        SECRET,
      )
    },
    200,
  )
  expect(codes).toEqual(new Set([200, 400]))
  expect(logged.join('')).not.toContain(SECRET)
})

test('a review of over 4 MiB is refused, and one of 4 MiB is read', async () => {
  const post = await webhook()
  const review = JSON.stringify({ request: { uid: 'u', object: { metadata: {} } } })
  expect(await post(review.padEnd(4 * MIB))).toMatchObject({ code: 200 })
  expect(await post(review.padEnd(4 * MIB + 1))).toEqual({ code: 413, text: expect.stringContaining('4 MiB at most') })
})

test('a CSI request is refused, or names the volume of the pod that kubelet named', async () => {
  await using dir = await mkdtempDisposable(join(tmpdir(), 's3mount-fuzz-'))
  for (const folder of ['plugins/s3mount.dev', 'plugins_registry'])
    await mkdir(join(dir.path, folder), { recursive: true })
  const published = []
  const volumes = { has: () => false, publish: async (identity) => void published.push(identity) }
  const servers = await serveCsi({ kubeletDir: dir.path, node: 'node', version: '1', volumes, log })
  const Client = makeClientConstructor(nodeService, 'Node')
  const client = new Client(`unix:${dir.path}/plugins/s3mount.dev/csi.sock`, credentials.createInsecure())
  onTestFinished(() => {
    client.close()
    for (const server of servers) server.forceShutdown()
  })
  const publish = promisify(client.NodePublishVolume.bind(client))

  const mostly = (sample) => fc.oneof(fc.constant(sample), damaged(sample))
  const inputs = ['csi-1', 'abc/volumes/kubernetes.io~csi/s3mount/mount', 'abc', `{"sts":{"token":"${SECRET}"}}`]
  await holds(
    inputs.map(mostly),
    async (volumeId, path, uid, tokens) => {
      const fields = { 'pod.uid': uid, 'pod.name': 'job', 'pod.namespace': 'ns', 'serviceAccount.tokens': tokens }
      const volumeContext = Object.fromEntries(
        Object.entries(fields).map(([key, value]) => [`csi.storage.k8s.io/${key}`, value]),
      )
      await publish({
        volumeId,
        targetPath: `${dir.path}/pods/${path}`,
        volumeCapability: {},
        readonly: true,
        volumeContext,
      }).catch((error) => {
        expect(error.code).toBe(status.INVALID_ARGUMENT)
        expect(error.message).not.toContain(SECRET)
      })
    },
    200,
  )
  expect(published.length).toBeGreaterThan(10)
  for (const { id, target, pod } of published) {
    expect(id).toMatch(/^[\w-]+$/)
    expect(resolve(target, '../..')).toBe(`${dir.path}/pods/${pod.uid}/volumes/kubernetes.io~csi`)
  }
})

async function planServer() {
  const agents = new Agents()
  const address = await listen(
    createServer({ noDelay: true }, createPlanServer({ agents: () => agents, nodeOfToken: async () => 'node', log })),
  )
  return { agents, connect: () => new AgentStream(address, credentials.createInsecure(), 'token') }
}

const pod = { uid: 'u', namespace: 'ns', name: 'job' }
const notice = (reason) => ({ type: 'notice', notice: { pod, reason, message: 'text' } })
const mounts = [{ uid: 'm', settingsHash: 's', state: 'mounted' }]
const report = { type: 'report', pods: [{ ...pod, mounts, checks: [{ id: 'c' }] }], policies: ['p'] }

test("an agent's damaged message is taken or ends its stream, and the next one is served", async () => {
  const { agents, connect } = await planServer()
  const messages = [report, notice('UploadFailed')]
  const texts = damaged(...messages.map((message) => JSON.stringify(message))).map((text) => Buffer.from(text))
  const outcomes = new Set()
  await holds(
    [fc.oneof(texts, misshapen(fc.constantFrom(...messages)))],
    async (message) => {
      using agent = connect()
      const taken = new Promise((done) => {
        agents.removeAllListeners('podEvent').on('podEvent', (_node, { reason }) => reason === 'Last' && done('taken'))
      })
      agent.send(message)
      agent.send(notice('Last'))
      outcomes.add(await Promise.race([taken, agent.ended.then(({ code }) => status[code])]))
    },
    100,
  )
  // INTERNAL is gRPC's own answer to bytes that are no JSON.
  expect(outcomes).toEqual(new Set(['taken', 'INVALID_ARGUMENT', 'INTERNAL']))
})

test.for([
  ['over 64 MiB', () => Buffer.alloc(64 * MIB + 1), status.RESOURCE_EXHAUSTED, 'larger than max'],
  [
    'over 2,000 pods',
    () => ({ ...report, pods: Array(2001).fill(report.pods[0]) }),
    status.INVALID_ARGUMENT,
    'too large',
  ],
  ['a pod that it never reported', () => ({ ...report, pods: ['u'] }), status.INVALID_ARGUMENT, 'malformed'],
])("an agent's message of %s is refused", async ([, message, code, details]) => {
  const { agents, connect } = await planServer()
  using agent = connect()
  agent.send(message())
  expect(await agent.ended).toMatchObject({ code, details: expect.stringContaining(details) })
  expect(agents.reportsFrom('node')).toEqual([])
})
