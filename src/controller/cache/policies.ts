import { toPolicy, versionOf, type ClusterEncryptionPolicy, type Policy } from '../../api/policy.ts'
import { selects, type Labels } from '../../api/selector.ts'
import type { Cache } from '../../kube/informer.ts'

export interface NamespaceMeta {
  name: string
  labels: Labels
}

/** The encryption policies, and which of them cover each namespace. */
export class Policies {
  readonly #objects: Cache<ClusterEncryptionPolicy>
  readonly #namespaces: Cache<NamespaceMeta>
  readonly #byNamespace = new Map<string, Policy[]>()

  /** `changed` gets the namespace whose policies may differ now, or nothing if any may. */
  constructor(
    objects: Cache<ClusterEncryptionPolicy>,
    namespaces: Cache<NamespaceMeta>,
    changed: (namespace?: string) => void,
  ) {
    this.#objects = objects
    this.#namespaces = namespaces
    objects.onChange((before, after) => {
      if (before && after && versionOf(before) === versionOf(after)) return
      this.#byNamespace.clear()
      changed()
    })
    namespaces.onChange((before, after) => {
      const { name = '' } = after ?? before ?? {}
      this.#byNamespace.delete(name)
      changed(name)
    })
  }

  get(name: string): ClusterEncryptionPolicy | undefined {
    return this.#objects.get(name)
  }

  all(): ClusterEncryptionPolicy[] {
    return [...this.#objects.values()]
  }

  hasSeen(namespace: string): boolean {
    return this.#namespaces.get(namespace) !== undefined
  }

  /** The same array comes back until something changes. */
  in(namespace: string): readonly Policy[] {
    const known = this.#byNamespace.get(namespace)
    if (known) return known
    const labels = this.#namespaces.get(namespace)?.labels
    // A namespace so new that we have not seen its labels must not slip past an enforced policy.
    const covers = ({ namespaceSelector, enforcement }: Policy): boolean =>
      selects(namespaceSelector, labels ?? {}) || (!labels && enforcement === 'Enforce')
    const policies = this.all().map(toPolicy).filter(covers)
    if (labels) this.#byNamespace.set(namespace, policies)
    return policies
  }
}
