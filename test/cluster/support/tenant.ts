import { expect, test as base } from 'vitest'
import { adminKeys, Bucket, uniqueName } from '../../support/bucket.ts'
import { attempt } from '../../support/command.ts'
import { eventually } from '../../support/eventually.ts'
import { api, get } from './api.ts'
import { kubectl } from './kubectl.ts'
import { scanTenant } from './leaks.ts'

export const LABEL = 's3mount.dev/cluster'

export function container(name, script = 'sleep infinity & wait', extra = {}) {
  return {
    name,
    image: process.env.TEST_IMAGE,
    imagePullPolicy: 'Never',
    command: ['bash', '-c', `set -e; trap exit TERM; ${script}`],
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
    ...extra,
  }
}

/** A pod that passes `restricted`. */
export function podManifest(name, { labels = { [LABEL]: 'etl' }, annotations, securityContext, ...spec } = {}) {
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name, labels, annotations },
    spec: {
      containers: [container('main')],
      securityContext: {
        runAsNonRoot: true,
        runAsUser: 1001,
        seccompProfile: { type: 'RuntimeDefault' },
        ...securityContext,
      },
      ...spec,
    },
  }
}

/** A namespace that enforces `restricted`, with a bucket and its keys in the Secret `aws`. */
export class Tenant {
  constructor(namespace = uniqueName()) {
    this.namespace = namespace
    this.bucket = new Bucket(namespace)
  }

  async create() {
    await this.bucket.create({ 'hello.txt': 'hello', 'p/inner.txt': 'inner' })
    const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' }
    await this.apply(
      { apiVersion: 'v1', kind: 'Namespace', metadata: { name: this.namespace, labels } },
      this.secretManifest('aws', adminKeys),
    )
    await eventually(() => this.get('serviceaccount/default'))
    return this
  }

  async remove() {
    try {
      await scanTenant(this.namespace)
    } finally {
      // An API server that has just restarted may not list its CRDs yet. Kubernetes then finishes a namespace's deletion
      // and leaves its S3Mounts behind, where they hold up every later enforced policy.
      const namespace = `namespaces/${this.namespace}`
      for (const path of [`/apis/s3mount.dev/v1/${namespace}/s3mounts`, `/api/v1/${namespace}`]) {
        await api(path, 'DELETE').catch((error) => {
          if (error.status !== 404) throw error
        })
      }
    }
  }

  kubectl(...args) {
    return kubectl(['-n', this.namespace, ...args])
  }

  apply(...items) {
    return kubectl(
      ['-n', this.namespace, 'apply', '-f', '-'],
      JSON.stringify({ apiVersion: 'v1', kind: 'List', items }),
    )
  }

  /** What kubectl says of a manifest that must be refused. */
  async refusal(manifest) {
    const { code, stderr } = await attempt(
      ['kubectl', '-n', this.namespace, 'apply', '-f', '-'],
      JSON.stringify(manifest),
    )
    expect(code, 'the manifest was accepted').not.toBe(0)
    return stderr
  }

  get(object) {
    return get(object, this.namespace)
  }

  secretManifest(name, entries) {
    const data = Object.fromEntries(
      Object.entries(entries).map(([key, value]) => [key, Buffer.from(value).toString('base64')]),
    )
    return { apiVersion: 'v1', kind: 'Secret', metadata: { name }, data }
  }

  mountManifest(name, spec = {}) {
    const usual = { source: `s3://${this.bucket.name}`, auth: { type: 'Secret', secretRef: { name: 'aws' } } }
    return { apiVersion: 's3mount.dev/v1', kind: 'S3Mount', metadata: { name }, spec: { ...usual, ...spec } }
  }

  /** Applies an S3Mount and waits as a user would. */
  async mount(name, spec) {
    await this.apply(this.mountManifest(name, spec))
    await this.ready(`s3mount/${name}`)
  }

  async pod(name, options) {
    await this.apply(podManifest(name, options))
    await this.ready(`pod/${name}`)
  }

  async ready(object) {
    try {
      await this.kubectl('wait', '--for=condition=Ready', '--timeout=150s', object)
    } catch (error) {
      throw new Error(await this.kubectl('describe', object), { cause: error })
    }
  }

  /** Waits for a condition of the object's current generation to match, and returns it. */
  condition(object, type, expected) {
    return eventually(async () => {
      const { metadata, status } = await this.get(object)
      if (object.startsWith('s3mount/')) expect(status.observedGeneration).toBe(metadata.generation)
      const condition = status.conditions?.find((entry) => entry.type === type)
      expect(condition).toMatchObject(expected)
      return condition
    })
  }

  /** Waits until an S3Mount has failed its checks for this reason, and returns the message. */
  async fails(name, reason) {
    const { message } = await this.condition(`s3mount/${name}`, 'Ready', { status: 'False', reason })
    await this.condition(`s3mount/${name}`, 'AccessVerified', { status: 'False', reason })
    return message
  }

  /** Waits until an S3Mount cannot use its key for this reason, and returns the message. */
  async keyFails(name, reason) {
    await this.condition(`s3mount/${name}`, 'Ready', { status: 'False', reason })
    return (await this.condition(`s3mount/${name}`, 'KeyVerified', { status: 'False', reason })).message
  }

  async keyVerified(name) {
    await this.condition(`s3mount/${name}`, 'KeyVerified', { status: 'True' })
    await this.condition(`s3mount/${name}`, 'Ready', { status: 'True' })
  }

  /** Waits until an S3Mount has passed every check, and its pods have it. */
  async verified(name) {
    await this.condition(`s3mount/${name}`, 'AccessVerified', { status: 'True' })
    await this.condition(`s3mount/${name}`, 'Ready', { status: 'True' })
  }

  /** Waits for an Event, and returns its message. */
  /** The message of the last such Event that contains `text`. Kubelet gives one reason to many causes. */
  event(name, reason, text = '') {
    return eventually(async () => {
      const { items } = await this.get('events')
      const messages = items
        .filter((item) => item.involvedObject.name === name && item.reason === reason)
        .map((item) => item.message)
      expect(messages, `the Events ${reason} on ${name}`).toContainEqual(expect.stringContaining(text))
      return messages.findLast((message) => message.includes(text))
    })
  }

  exec(pod, script) {
    return this.kubectl('exec', pod, '--', 'bash', '-ec', script)
  }

  /** What a script that must fail prints. */
  async failure(pod, script) {
    const { code, stderr } = await attempt(['kubectl', '-n', this.namespace, 'exec', pod, '--', 'bash', '-ec', script])
    expect(code, `${script} succeeded`).not.toBe(0)
    return stderr
  }

  /** Waits until a script prints exactly this. */
  sees(pod, script, expected) {
    return eventually(async () => expect(await this.exec(pod, script)).toBe(expected))
  }
}

export const test = base.extend({
  // oxlint-disable-next-line no-empty-pattern
  tenant: async ({}, use) => {
    const tenant = await new Tenant().create()
    await use(tenant)
    await tenant.remove()
  },
})
