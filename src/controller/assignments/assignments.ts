import { EventEmitter } from 'node:events'
import { isDeepStrictEqual } from 'node:util'
import { keyOf } from '../../api/object.ts'
import type { S3Mount } from '../../api/s3mount.ts'
import type { Assignment } from '../../plan/assignment.ts'
import type { Pod } from '../../plan/pod/summary.ts'
import { resolveMount, type ResolvedMount, type ResolveInputs } from '../../plan/resolved-mount.ts'
import type { ClusterCache } from '../cache/cluster-cache.ts'
import type { CheckResults } from '../checks/results.ts'
import type { SecretStore } from '../checks/secret-store.ts'
import { PodIndex } from './pod-index.ts'

interface Changes {
  /** These pods of a namespace may have other assignments now, because of this S3Mount if one is named. */
  change: [namespace: string, pods: Pod[], mountUid?: string]
  /** A pod has changed. `selecting` has the uids of the S3Mounts that selected it before, or do now. */
  pod: [before: Pod | undefined, selecting: string[]]
}

/** Which mounts each pod gets. It follows from the cache, the results of checks and the Secrets' data. */
export class Assignments extends EventEmitter<Changes> {
  readonly #cache: ClusterCache
  readonly #inputs: ResolveInputs
  readonly #namespaces = new Map<string, PodIndex>()

  constructor(cache: ClusterCache, checks: CheckResults, secrets: SecretStore, inputs: ResolveInputs) {
    super()
    this.#cache = cache
    this.#inputs = inputs
    for (const mount of cache.mounts.list()) this.#resolve(mount)
    for (const pod of cache.pods.list()) this.#edit(pod.namespace, (index) => index.replacePod(undefined, pod))

    cache.on('mount', (before, after) => {
      if (before && before.metadata.uid !== after?.metadata.uid) this.#setMount(before, undefined)
      if (after) this.#resolve(after)
    })
    cache.on('secret', (secret) => cache.mountsNaming(secret).forEach((mount) => this.#resolve(mount)))
    checks.on('end', (mount) => this.#resolve(mount))
    secrets.on('add', (mount) => this.#resolve(mount))
    cache.on('role', (namespace) => this.emit('change', namespace, cache.podsByNamespace.get(namespace)))
    cache.on('podStatus', (pod) => this.#namespaces.get(pod.namespace)?.touchPod(pod))
    cache.on('pod', (before, after) => {
      const selecting = this.#edit((after ?? before)?.namespace ?? '', (index) => index.replacePod(before, after))
      this.emit('pod', before, selecting)
    })
  }

  of(pod: Pod): Assignment {
    const index = this.#namespaces.get(pod.namespace) ?? new PodIndex()
    const cache = this.#cache
    return index.assignment(
      pod,
      cache.roleArnOf(pod),
      cache.policiesIn(pod.namespace),
      cache.namespaceUid(pod.namespace),
    )
  }

  /** The pods that the selector in the mount's spec matches. */
  podsOf({ metadata }: S3Mount): Pod[] {
    return this.#namespaces.get(metadata.namespace)?.podsOf(metadata.uid) ?? []
  }

  podCountOf({ metadata }: S3Mount): number {
    return this.#namespaces.get(metadata.namespace)?.countOf(metadata.uid) ?? 0
  }

  /** The resolved mounts of a namespace, in the order in which they claimed their paths. */
  mountsIn(namespace: string): readonly ResolvedMount[] {
    return this.#namespaces.get(namespace)?.mounts() ?? []
  }

  /** Takes the S3Mount from the cache, since a check knows only the copy that it began with. */
  #resolve({ metadata }: S3Mount): void {
    const mount = this.#cache.mounts.get(keyOf(metadata))
    if (!mount) return
    const resolved = resolveMount(mount, this.#inputs)
    const before = this.#namespaces.get(metadata.namespace)?.mount(resolved.uid)
    if (!isDeepStrictEqual(resolved, before)) this.#setMount(mount, resolved)
  }

  #setMount({ metadata: { namespace, uid } }: S3Mount, resolved: ResolvedMount | undefined): void {
    const pods = this.#edit(namespace, (index) => index.setMount(uid, resolved))
    this.emit('change', namespace, pods, uid)
  }

  #edit<T>(namespace: string, change: (index: PodIndex) => T): T {
    const index = this.#namespaces.get(namespace) ?? new PodIndex()
    const result = change(index)
    if (index.isEmpty) this.#namespaces.delete(namespace)
    else this.#namespaces.set(namespace, index)
    return result
  }
}
