import { EventEmitter } from 'node:events'
import { isDeepStrictEqual } from 'node:util'
import type { ClusterConfig } from '../../api/cluster-config.ts'
import { keyOf } from '../../api/object.ts'
import { toPolicy, versionOf, type ClusterEncryptionPolicy, type Policy } from '../../api/policy.ts'
import type { S3Mount } from '../../api/s3mount.ts'
import { selects } from '../../api/selector.ts'
import type { Lister } from '../../kube/informer.ts'
import type { Pod } from '../../plan/pod/summary.ts'
import { secretNamesOf } from '../../plan/settings.ts'
import { Indexer } from './indexer.ts'
import type { SecretMeta, Watches } from './watches.ts'

interface Changes {
  mount: [before: S3Mount | undefined, after: S3Mount | undefined]
  pod: [before: Pod | undefined, after: Pod | undefined]
  /** Nothing has changed but the condition and the annotation that we write. It comes in place of `pod`. */
  podStatus: [pod: Pod]
  secret: [secret: SecretMeta]
  /** A service account of this namespace names another IAM role. */
  role: [namespace: string]
  /** A policy has changed, if only in its status. */
  policy: []
  /** The policies that cover this namespace, or any namespace, may have changed. */
  policyScope: [namespace: string | undefined]
}

/** The watched objects, with indexes. Only the watches change it, and it announces a change after its indexes have it. */
export class ClusterCache extends EventEmitter<Changes> {
  readonly config: ClusterConfig
  readonly mounts: Lister<S3Mount>
  readonly pods: Lister<Pod>
  readonly policies: Lister<ClusterEncryptionPolicy>
  readonly mountsByNamespace = new Indexer<S3Mount>(({ metadata }) => [metadata.namespace])
  readonly podsByNamespace = new Indexer<Pod>(({ namespace }) => [namespace])
  readonly podsByNode = new Indexer<Pod>(({ node }) => (node ? [node] : []))
  readonly #watches: Watches
  readonly #mountsByUid = new Indexer<S3Mount>(({ metadata }) => [metadata.uid])
  readonly #policiesByNamespace = new Map<string, Policy[]>()

  /** Make it before the watches start. */
  constructor(watches: Watches, config: ClusterConfig) {
    super()
    this.config = config
    this.mounts = watches.mounts
    this.pods = watches.pods
    this.policies = watches.policies
    this.#watches = watches
    watches.mounts.onChange((before, after) => {
      for (const index of [this.#mountsByUid, this.mountsByNamespace]) index.replace(before, after)
      this.emit('mount', before, after)
    })
    watches.pods.onChange((before, after) => {
      for (const index of [this.podsByNamespace, this.podsByNode]) index.replace(before, after)
      const ours = { mountsReady: after?.mountsReady, mountsStatusDigest: after?.mountsStatusDigest }
      if (before && after && isDeepStrictEqual({ ...before, ...ours }, after)) this.emit('podStatus', after)
      else this.emit('pod', before, after)
    })
    watches.secrets.onChange((before, after) => {
      const secret = after ?? before
      if (secret) this.emit('secret', secret)
    })
    watches.serviceAccounts.onChange((before, after) => {
      const namespace = (after ?? before)?.namespace
      if (namespace && before?.roleArn !== after?.roleArn) this.emit('role', namespace)
    })
    watches.policies.onChange((before, after) => {
      if (!before || !after || versionOf(before) !== versionOf(after)) {
        this.#policiesByNamespace.clear()
        this.emit('policyScope', undefined)
      }
      this.emit('policy')
    })
    watches.namespaces.onChange((before, after) => {
      const { name = '' } = after ?? before ?? {}
      this.#policiesByNamespace.delete(name)
      this.emit('policyScope', name)
    })
  }

  mountsByUid(uids: readonly string[]): S3Mount[] {
    return uids.flatMap((uid) => this.#mountsByUid.get(uid))
  }

  /** The S3Mounts that name this Secret in their spec or in their applied settings. */
  mountsNaming({ namespace, name }: SecretMeta): S3Mount[] {
    return this.mountsByNamespace
      .get(namespace)
      .filter(
        ({ spec, status }) =>
          secretNamesOf(spec).includes(name) || status.applied?.secrets.some((secret) => secret.name === name),
      )
  }

  isPodOn(node: string, pod: Pick<Pod, 'namespace' | 'name' | 'uid'>): boolean {
    const known = this.pods.get(keyOf(pod))
    return known?.uid === pod.uid && known.node === node
  }

  secret(namespace: string, name: string): SecretMeta | undefined {
    return this.#watches.secrets.get(keyOf({ namespace, name }))
  }

  /** The IAM role in the IRSA annotation of the pod's service account. */
  roleArnOf({ namespace, serviceAccount }: Pod): string | undefined {
    return this.#watches.serviceAccounts.get(`${namespace}/${serviceAccount}`)?.roleArn
  }

  hasNamespace(name: string): boolean {
    return this.#watches.namespaces.get(name) !== undefined
  }

  namespaceUid(name: string): string | undefined {
    return this.#watches.namespaces.get(name)?.uid
  }

  /** The policies that cover a namespace. The same array comes back until something changes. */
  policiesIn(namespace: string): readonly Policy[] {
    const known = this.#policiesByNamespace.get(namespace)
    if (known) return known
    const labels = this.#watches.namespaces.get(namespace)?.labels
    // A namespace so new that we have not seen its labels must not slip past an enforced policy.
    const covers = ({ namespaceSelector, enforcement }: Policy): boolean =>
      selects(namespaceSelector, labels ?? {}) || (!labels && enforcement === 'Enforce')
    const policies = this.policies.list().map(toPolicy).filter(covers)
    if (labels) this.#policiesByNamespace.set(namespace, policies)
    return policies
  }
}
