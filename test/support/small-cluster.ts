import { onTestFinished, vi } from 'vitest'
import { NodeVolumes } from '../../src/agent/volumes/node-volumes.ts'
import { findCondition } from '../../src/api/conditions.ts'
import { ProblemError } from '../../src/api/problem.ts'
import { ClusterCache } from '../../src/controller/cache/cluster-cache.ts'
import { startLeader } from '../../src/controller/leader.ts'
import { KubeError } from '../../src/kube/client.ts'
import { agentMessageSchema } from '../../src/protocol/messages.ts'
import { cache } from './cache.ts'
import { aPod, clusterConfig, silentLog } from './objects.ts'

export const NOW = new Date('2026-01-01T00:00:00.000Z')

const KINDS = ['serviceAccounts', 'namespaces', 'policies', 'secrets', 'pods', 'mounts']
const stored = (value) => JSON.parse(JSON.stringify(value))

/**
 * The real leader and one real agent, on fake timers, with an API server, an S3 and a mounter that live in memory.
 * An identity is named by its role, its service account or its key id. `s3.rights` has what it may do, and `s3.found`
 * what else a check finds. A bucket exists if it is in `s3.buckets`.
 */
export class SmallCluster {
  s3 = {
    buckets: new Set(['old', 'new']),
    rights: { reader: 'read' },
    keyFaults: {},
    found: {},
    conditions: {},
    probes: 0,
    slow: 0,
  }
  events = []
  /** Each actor for whom a session was opened. */
  sessions = []
  /** What the mounter has for each pod, by its name. */
  tables = {}
  /** The uid of the namespace that the mounter was told, by the pod's name. */
  namespaceUids = {}
  #objects = Object.fromEntries(KINDS.map((kind) => [kind, new Map()]))
  #secretData = new Map()
  #version = 0
  #caches
  #leader
  #link
  #volumes

  constructor() {
    vi.useFakeTimers()
    onTestFinished(() => {
      this.#leader.stop()
      this.#volumes.stop()
      vi.useRealTimers()
    })
    this.#startAgent()
    this.put('namespaces', 'ns', { name: 'ns', uid: 'uid-ns', labels: {} })
    this.#elect()
  }

  get mount() {
    return this.get('mounts', 'ns/m')
  }

  /** `Ready`, with its status and reason as `state`. */
  get ready() {
    const { status, reason, message } = findCondition(this.mount.status.conditions, 'Ready')
    return { state: `${status} ${reason}`, message }
  }

  get(kind, key) {
    return this.#objects[kind].get(key)
  }

  put(kind, key, object) {
    if (object) this.#objects[kind].set(key, object)
    else this.#objects[kind].delete(key)
    this.#caches?.[kind].set(key, object)
  }

  pass(ms = 500) {
    return vi.advanceTimersByTimeAsync(ms)
  }

  /** Creates or edits the S3Mount `m`. */
  apply(spec) {
    const { metadata = { namespace: 'ns', name: 'm', uid: 'uid-m', generation: 0 }, ...before } = this.mount ?? {}
    return this.#changeMount({
      metadata: { ...metadata, generation: metadata.generation + 1 },
      spec: stored({ source: 's3://old', interval: '10m', ...before.spec, ...spec }),
      status: before.status ?? { observedGeneration: -1 },
    })
  }

  refresh(value) {
    const metadata = { ...this.mount.metadata, annotations: { 's3mount.dev/refresh': value } }
    return this.#changeMount({ ...this.mount, metadata })
  }

  writeSecret(keyId, secret = 'secret') {
    const metadata = { namespace: 'ns', name: 'aws', uid: 'uid-aws', resourceVersion: String(++this.#version) }
    const data = { AWS_ACCESS_KEY_ID: btoa(keyId), AWS_SECRET_ACCESS_KEY: btoa(secret) }
    this.#secretData.set('aws', { metadata, data })
    this.put('secrets', 'ns/aws', metadata)
    return this.pass()
  }

  /** As kubelet would. Returns the bucket that the pod has at the moment that it starts, if any. */
  async startPod(name, serviceAccount = 'writer') {
    this.put('pods', `ns/${name}`, aPod(name, { phase: 'starting', serviceAccount }))
    const pod = { uid: `uid-${name}`, namespace: 'ns', name }
    const start = { done: false, bucket: undefined }
    const publish = () =>
      this.#volumes.publish({ id: name, target: name, pod, ours: true, tokens: {} }).then(() => {
        Object.assign(start, { done: true, bucket: this.bucketOf(name) })
        this.put('pods', `ns/${name}`, { ...this.get('pods', `ns/${name}`), phase: 'running' })
      }, publish)
    void publish()
    for (let waited = 0; !start.done; waited += 100) {
      if (waited > 60_000) throw new Error(`pod ${name} does not start`)
      // Its waits are on real timers.
      if (waited > 0 && waited % 1000 === 0) this.#volumes.onMounterEvent({ type: 'hello' })
      await this.pass(100)
    }
    return start.bucket
  }

  async endPod(name) {
    this.put('pods', `ns/${name}`, { ...this.get('pods', `ns/${name}`), phase: 'finished' })
    await this.#volumes.unpublish(name, name)
    await this.pass()
  }

  bucketOf(pod) {
    return this.tables[pod]?.[0]?.settings.bucket
  }

  /** The access key id that the pod's engine has, which here is the name of its identity. */
  identityOf(pod) {
    return this.tables[pod]?.[0]?.settings.credentials.accessKeyId
  }

  eventsOf(name, reason) {
    const its = this.events.filter((event) => event.involvedObject.name === name && event.reason === reason)
    return its.map(({ type, message }) => [type, message].join(': '))
  }

  newLeader(options) {
    this.#leader.stop()
    this.#elect(options)
    return this.pass()
  }

  #changeMount(mount) {
    this.put('mounts', 'ns/m', { ...mount, metadata: { ...mount.metadata, resourceVersion: String(++this.#version) } })
    return this.pass()
  }

  #elect({ digestKey = Buffer.alloc(32, 1), config = clusterConfig } = {}) {
    this.#caches = Object.fromEntries(KINDS.map((kind) => [kind, cache()]))
    const clusterCache = new ClusterCache(this.#caches, config)
    for (const kind of KINDS) for (const [key, object] of this.#objects[kind]) this.#caches[kind].set(key, object)
    const metrics = { queue: () => () => undefined, mountChanged: () => undefined }
    const dependencies = { kube: this.#kube, aws: this.#aws, cache: clusterCache, now: () => NOW, digestKey }
    this.#leader = startLeader(dependencies, metrics, silentLog)
    this.#link = { send: (plan) => this.#volumes.setPlan(stored(plan)), close: () => undefined }
    this.#leader.agents.join('node', this.#link)
  }

  #startAgent() {
    const nothing = async () => undefined
    const mounter = {
      apply: async (id, { mounts, namespaceUid }) => {
        this.namespaceUids[id] = namespaceUid
        this.tables[id] = mounts
        return { id, mounts: mounts.map(({ path }) => ({ path, state: 'mounted' })) }
      },
      remove: async (id) => delete this.tables[id],
    }
    const files = { writePodFiles: nothing, removeCredentialsExcept: nothing, kubeletRemembers: async () => true }
    const parts = { mounter, store: { save: nothing, remove: nothing }, aws: this.#aws, network: { extraCAs: '' } }
    this.#volumes = new NodeVolumes([], { ...parts, ...files, engine: {} }, silentLog)
    this.#volumes.on('change', () =>
      setImmediate(() => {
        const report = agentMessageSchema.parse(stored({ type: 'report', ...this.#volumes.report() }))
        this.#leader.agents.receive('node', this.#link, report)
      }),
    )
  }

  #kube = {
    get: async (path) => {
      const secret = path.includes('/secrets/') && this.#secretData.get(path.split('/').at(-1))
      if (!secret) throw new KubeError(404, 'not found')
      return secret
    },
    replace: async (_, { kind, metadata: { namespace, name, resourceVersion }, status }) => {
      const [objects, key] = kind === 'S3Mount' ? ['mounts', `${namespace}/${name}`] : ['policies', name]
      const object = this.get(objects, key)
      if (namespace && !this.get('namespaces', namespace)) throw new KubeError(404, 'no such namespace')
      if (object.metadata.resourceVersion !== resourceVersion) throw new KubeError(409, 'conflict')
      const metadata = { ...object.metadata, resourceVersion: String(++this.#version) }
      this.put(objects, key, { ...object, metadata, status: stored(status) })
    },
    create: async (_, event) => this.events.push(event),
    patch: async () => undefined,
  }

  #aws = {
    getCredentials: async (actor) => {
      const { auth, serviceAccount, secretCredentials } = actor
      this.sessions.push(actor)
      const accessKeyId = auth.assumeRole?.roleArn ?? serviceAccount?.name ?? secretCredentials.accessKeyId
      return { credentials: { accessKeyId, secretAccessKey: 'secret' } }
    },
    checkBucket: async ({ location, credentials, write, own, encryption, probeConditions }) => {
      const { s3 } = this
      await new Promise((resolve) => setTimeout(resolve, 20 + s3.slow))
      const right = s3.rights[credentials.accessKeyId] ?? 'write'
      if (right === 'none') throw new ProblemError('InvalidCredentials', 'unknown key.')
      if (!s3.buckets.has(location.bucket)) throw new ProblemError('BucketNotFound', 'no such bucket.')
      const denied = write && right === 'read' ? { reason: 'WriteDenied', message: 'writes fail.' } : undefined
      const keyFault = s3.keyFaults[encryption?.kmsKey]
      if (keyFault && own) throw new ProblemError(keyFault.reason, keyFault.message, keyFault.principal)
      const writeError = denied ?? keyFault
      const probes = probeConditions && write && !writeError
      if (probes) s3.probes++
      const conditions = probes ? s3.conditions : undefined
      return { region: location.region, readProved: true, writeError, conditions, ...s3.found }
    },
  }
}
