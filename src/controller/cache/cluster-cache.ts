import { EventEmitter } from 'node:events'
import { isDeepStrictEqual } from 'node:util'
import type { ClusterConfig } from '../../api/cluster-config.ts'
import { keyOf } from '../../api/object.ts'
import type { Pod } from '../../plan/pod/summary.ts'
import type { ClusterEncryptionPolicy } from '../../api/policy.ts'
import type { Applied, S3Mount, SecretVersion } from '../../api/s3mount.ts'
import type { Cache } from '../../kube/informer.ts'
import type { Assignment } from '../../plan/assignment.ts'
import { resolveMount, type ResolvedMount, type ResolveInputs } from '../../plan/resolved-mount.ts'
import { secretNamesOf } from '../../plan/settings.ts'
import { Index } from './index-by.ts'
import { SecretDataCache } from '../checks/secret-data.ts'
import { PodIndex } from './pod-index.ts'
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
  /** `mounts` are the uids of the S3Mounts that were or are meant for it. */
  pod: [before: Pod | undefined, after: Pod | undefined, mounts: string[]]
  /** Only its condition has changed. */
  podCondition: [pod: Pod]
  /** A Secret that this mount names, or named when it last passed, has changed. */
  secret: [mount: S3Mount]
  /** What these pods of a namespace should get may have changed, because of this S3Mount if there is one. */
  grants: [namespace: string, pods: Pod[], mountUid?: string]
  /** The policies that cover this namespace, or any namespace, may have changed. */
  coverage: [namespace: string | undefined]
  /** Any change of a policy, also of its status. */
  policy: []
}

/** The watched objects, indexed, and what follows from them. It announces a change after its indexes have it. */
export class ClusterCache extends EventEmitter<Changes> {
  readonly materials = new SecretDataCache((mount) => this.#regrant(mount))
  readonly policies: Policies
  readonly sources: ResolveInputs
  readonly #caches: Caches
  readonly #mountsByNamespace = new Index<S3Mount>(({ metadata }) => [metadata.namespace, metadata.uid])
  readonly #mountsByUid = new Map<string, S3Mount>()
  readonly #namespaces = new Map<string, PodIndex>()
  readonly #podsByNode = new Index<Pod>((pod) => [pod.node ?? '', pod.uid])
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
      secretData: (uid, key) => this.materials.get(uid, key),
      pendingSpec: ({ metadata }) => {
        const candidate = this.#candidates.get(metadata.uid)
        return candidate?.generation === metadata.generation ? candidate?.settings : undefined
      },
    }
    caches.mounts.onChange((before, after) => this.#mountChanged(before, after))
    caches.secrets.onChange((before, after) => this.#secretChanged(after ?? before))
    caches.serviceAccounts.onChange((before, after) => {
      const namespace = (after ?? before)?.namespace
      if (namespace && before?.roleArn !== after?.roleArn) this.emit('grants', namespace, this.podsIn(namespace))
    })
    caches.pods.onChange((before, after) => this.#podChanged(before, after))
  }

  mount(key: string): S3Mount | undefined {
    return this.#caches.mounts.get(key)
  }

  mountByUid(uid: string): S3Mount | undefined {
    return this.#mountsByUid.get(uid)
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
    return this.#namespaces.get(namespace)?.pods() ?? []
  }

  /** Those that its live selector picks. */
  podsOf({ metadata }: S3Mount): Pod[] {
    return this.#namespaces.get(metadata.namespace)?.podsOf(metadata.uid) ?? []
  }

  podCount(mount?: S3Mount): number {
    if (!mount) return this.#podsByNode.size
    return this.#namespaces.get(mount.metadata.namespace)?.countOf(mount.metadata.uid) ?? 0
  }

  /** The nodes that have labelled pods. */
  nodes(): string[] {
    return this.#podsByNode.groups().filter((node) => node !== '')
  }

  podsOn(node: string): Pod[] {
    return this.#podsByNode.list(node)
  }

  secret(namespace: string, name: string): SecretMeta | undefined {
    return this.#caches.secrets.get(keyOf({ namespace, name }))
  }

  /** The oldest claim first. */
  grantsIn(namespace: string): readonly ResolvedMount[] {
    return this.#namespaces.get(namespace)?.grants() ?? []
  }

  assignment(pod: Pod): Assignment {
    const roleArn = this.#caches.serviceAccounts.get(`${pod.namespace}/${pod.serviceAccount}`)?.roleArn
    const index = this.#namespaces.get(pod.namespace) ?? new PodIndex()
    return index.assignment(pod, roleArn, this.policies.in(pod.namespace))
  }

  /** Sets the settings that nodes should try for this generation of the mount, or none. */
  propose(mount: S3Mount, settings: Applied | undefined): void {
    this.#candidates.set(mount.metadata.uid, { generation: mount.metadata.generation, settings })
    this.#regrant(mount)
  }

  #mountChanged(before: S3Mount | undefined, after: S3Mount | undefined): void {
    this.#mountsByNamespace.replace(before, after)
    if (before && before.metadata.uid !== after?.metadata.uid) {
      this.#mountsByUid.delete(before.metadata.uid)
      this.#candidates.delete(before.metadata.uid)
      this.materials.forget(before.metadata.uid)
      this.#setGrant(before, undefined)
    }
    if (after) {
      this.#mountsByUid.set(after.metadata.uid, after)
      this.#regrant(after)
    }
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
    const grant = resolveMount(mount, this.sources)
    if (!isDeepStrictEqual(grant, this.#namespaces.get(mount.metadata.namespace)?.grant(grant.uid)))
      this.#setGrant(mount, grant)
  }

  #setGrant({ metadata: { namespace, uid } }: S3Mount, grant: ResolvedMount | undefined): void {
    this.emit(
      'grants',
      namespace,
      this.#edit(namespace, (index) => index.setGrant(uid, grant)),
      uid,
    )
  }

  #podChanged(before: Pod | undefined, after: Pod | undefined): void {
    const { namespace = '' } = after ?? before ?? {}
    this.#podsByNode.replace(before, after)
    const written = { mountsReady: after?.mountsReady, mountsStatusDigest: after?.mountsStatusDigest }
    if (before && after && isDeepStrictEqual({ ...before, ...written }, after)) {
      this.#namespaces.get(namespace)?.touchPod(after)
      this.emit('podCondition', after)
      return
    }
    const mounts = this.#edit(namespace, (index) => {
      const earlier = before ? index.meantFor(before) : []
      if (before) index.removePod(before)
      if (after) index.addPod(after)
      return [...earlier, ...(after ? index.meantFor(after) : [])]
    })
    this.emit('pod', before, after, mounts)
  }

  #edit<T>(namespace: string, change: (index: PodIndex) => T): T {
    const index = this.#namespaces.get(namespace) ?? new PodIndex()
    const result = change(index)
    if (index.isEmpty) this.#namespaces.delete(namespace)
    else this.#namespaces.set(namespace, index)
    return result
  }
}
