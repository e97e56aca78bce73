import { expect } from 'vitest'
import { eventually } from '../../support/eventually.ts'
import { kubectl } from './kubectl.ts'
import { test as base } from './tenant.ts'

/** A ClusterEncryptionPolicy that covers one tenant at most, so that tests can run side by side. */
export class Policy {
  constructor(tenant, suffix) {
    this.tenant = tenant
    this.name = `${tenant.namespace}-${suffix}`
    this.object = `cep/${this.name}`
  }

  manifest({ namespaceLabels, ...spec }) {
    const matchLabels = { 'kubernetes.io/metadata.name': this.tenant.namespace, ...namespaceLabels }
    return {
      apiVersion: 's3mount.dev/v1',
      kind: 'ClusterEncryptionPolicy',
      metadata: { name: this.name },
      spec: { namespaceSelector: { matchLabels }, ...spec },
    }
  }

  /** Applies the policy and waits as a user would. */
  async apply(spec) {
    await this.tenant.apply(this.manifest(spec))
    await this.tenant.ready(this.object)
    return this
  }

  /** Waits for the status to match, and returns it. */
  reports(expected) {
    return eventually(async () => {
      const { metadata, status } = await this.tenant.get(this.object)
      expect(status).toMatchObject({ observedGeneration: metadata.generation, ...expected })
      return status
    })
  }

  remove() {
    return kubectl(['delete', this.object, '--ignore-not-found'])
  }
}

/** Adds `policy(spec, suffix)`, which applies a policy for the tenant. All are deleted after the test. */
export const test = base.extend({
  policy: async ({ tenant }, use) => {
    const made = []
    await use((spec, suffix = 'policy') => {
      made.push(new Policy(tenant, suffix))
      return made.at(-1).apply(spec)
    })
    await Promise.all(made.map((policy) => policy.remove()))
  },
})
