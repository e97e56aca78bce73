import { EventEmitter } from 'node:events'
import { isDeepStrictEqual } from 'node:util'
import type { ClusterConfig } from '../api/cluster-config.ts'
import { keyOf } from '../api/object.ts'
import type { Pod } from '../api/pod.ts'
import type { ClusterEncryptionPolicy } from '../api/policy.ts'
import type { Applied, S3Mount, SecretVersion } from '../api/s3mount.ts'
import type { Cache } from '../kube/informer.ts'
import { assign, type Assignment, type Surroundings } from '../plan/assignment.ts'
import { byAge, grantOf, type Grant, type GrantSources } from '../plan/grant.ts'
import { secretNamesOf } from '../plan/settings.ts'
import { Index } from './index-by.ts'
import { Materials } from './materials.ts'
import { Policies, type NamespaceMeta } from './policies.ts'

export interface SecretMeta extends SecretVersion {
  namespace: string
}

export interface ServiceAccountMeta {
  namespace: string
  roleArn: string | undefined
}

export interface Caches {
  serviceAccounts: Cache<ServiceAccountMeta>
  mounts: Cache<S3Mount>
  namespaces: Cache<NamespaceMeta>
  policies: Cache<ClusterEncryptionPolicy>
  pods: Cache<Pod>
  secrets: Cache<SecretMeta>
}

interface Changes {
  mount: [before: S3Mount | undefined, after: S3Mount | undefined]
  pod: [before: Pod | undefined, after: Pod | undefined]
  /** A Secret that this mount names, or named when it last passed, has changed. */
  secret: [mount: S3Mount]
  /** What the pods of this namespace should get may have changed. */
  grants: [namespace: string]
  /** The policies that cover this namespace, or any namespace, may have changed. */
  coverage: [namespace: string | undefined]
  /** Any change of a policy, also of its status. */
  policy: []
}

/** The watched objects, indexed, and what follows from them. It announces a change after its indexes have it. */
export class Inventory extends EventEmitter<Changes> {
  readonly materials = new Materials((mount) => this.#regrant(mount))
  readonly policies: Policies
  readonly sources: GrantSources
  readonly #caches: Caches
  readonly #mountsByNamespace = new Index<S3Mount>(({ metadata }) => [metadata.namespace, metadata.uid])
  readonly #podsByNamespace = new Index<Pod>((pod) => [pod.namespace, pod.uid])
  readonly #podsByNode = new Index<Pod>((pod) => [pod.node ?? '', pod.uid])
  readonly #grants = new Map<string, Grant>()
  readonly #grantsByNamespace = new Map<string, Grant[]>()
  readonly #assignments = new WeakMap<Pod, Surroundings & { assignment: Assignment }>()
  readonly #candidates = new Map<string, { generation: number | undefined; settings: Applied | undefined }>()

  /** Make it before the caches start to fill. */
  constructor(caches: Caches, config: ClusterConfig) {
    super()
    this.#caches = caches
    this.policies = new Policies(caches.policies, caches.namespaces, (namespace) => this.emit('coverage', namespace))
    caches.policies.onChange(() => this.emit('policy'))
    this.sources = {
      config,
      secretUid: (namespace, name) => this.secret(namespace, name)?.uid,
      material: (uid, key) => this.materials.get(uid, key),
      candidate: ({ metadata }) => {
        const candidate = this.#candidates.get(metadata.uid)
        return candidate?.generation === metadata.generation ? candidate?.settings : undefined
      },
    }
    caches.mounts.onChange((before, after) => this.#mountChanged(before, after))
    caches.secrets.onChange((before, after) => this.#secretChanged(after ?? before))
    caches.serviceAccounts.onChange((before, after) => {
      const namespace = (after ?? before)?.namespace
      if (namespace && before?.roleArn !== after?.roleArn) this.emit('grants', namespace)
    })
    caches.pods.onChange((before, after) => {
      this.#podsByNamespace.replace(before, after)
      this.#podsByNode.replace(before, after)
      this.emit('pod', before, after)
    })
  }

  mount(key: string): S3Mount | undefined {
    return this.#caches.mounts.get(key)
  }

  mounts(): S3Mount[] {
    return [...this.#caches.mounts.values()]
  }

  mountsIn(namespace: string): S3Mount[] {
    return this.#mountsByNamespace.list(namespace)
  }

  pod(key: string): Pod | undefined {
    return this.#caches.pods.get(key)
  }

  pods(): Pod[] {
    return [...this.#caches.pods.values()]
  }

  podsIn(namespace: string): Pod[] {
    return this.#podsByNamespace.list(namespace)
  }

  podsOn(node: string): Pod[] {
    return this.#podsByNode.list(node)
  }

  secret(namespace: string, name: string): SecretMeta | undefined {
    return this.#caches.secrets.get(keyOf({ namespace, name }))
  }

  /** The oldest claim first. The same array comes back until a grant changes. */
  grantsIn(namespace: string): readonly Grant[] {
    const known = this.#grantsByNamespace.get(namespace)
    if (known) return known
    const grants = this.mountsIn(namespace)
      .flatMap(({ metadata }) => this.#grants.get(metadata.uid) ?? [])
      .toSorted(byAge)
    if (grants.length > 0) this.#grantsByNamespace.set(namespace, grants)
    return grants
  }

  assignment(pod: Pod): Assignment {
    const grants = this.grantsIn(pod.namespace)
    const roleArn = this.#caches.serviceAccounts.get(keyOf({ ...pod, name: pod.serviceAccount }))?.roleArn
    const policies = this.policies.in(pod.namespace)
    const known = this.#assignments.get(pod)
    if (known?.grants === grants && known.roleArn === roleArn && known.policies === policies) return known.assignment
    const assignment = assign(pod, { grants, roleArn, policies })
    this.#assignments.set(pod, { grants, roleArn, policies, assignment })
    return assignment
  }

  /** Sets the settings that nodes should try for this generation of the mount, or none. */
  propose(mount: S3Mount, settings: Applied | undefined): void {
    this.#candidates.set(mount.metadata.uid, { generation: mount.metadata.generation, settings })
    this.#regrant(mount)
  }

  #mountChanged(before: S3Mount | undefined, after: S3Mount | undefined): void {
    this.#mountsByNamespace.replace(before, after)
    if (before && before.metadata.uid !== after?.metadata.uid) {
      this.#grants.delete(before.metadata.uid)
      this.#candidates.delete(before.metadata.uid)
      this.materials.forget(before.metadata.uid)
      this.#grantsChanged(before.metadata.namespace)
    }
    if (after) this.#regrant(after)
    this.emit('mount', before, after)
  }

  #secretChanged(secret: SecretMeta | undefined): void {
    if (!secret) return
    for (const mount of this.mountsIn(secret.namespace)) {
      const checked = mount.status.applied?.secrets.map(({ name }) => name) ?? []
      if (![...secretNamesOf(mount.spec), ...checked].includes(secret.name)) continue
      this.#regrant(mount)
      this.emit('secret', mount)
    }
  }

  /** `known` may be an older copy, from before a check. */
  #regrant(known: S3Mount): void {
    const mount = this.mount(keyOf(known.metadata))
    if (!mount) return
    const grant = grantOf(mount, this.sources)
    if (isDeepStrictEqual(grant, this.#grants.get(grant.uid))) return
    this.#grants.set(grant.uid, grant)
    this.#grantsChanged(mount.metadata.namespace)
  }

  #grantsChanged(namespace: string): void {
    this.#grantsByNamespace.delete(namespace)
    this.emit('grants', namespace)
  }
}
