import { keyOf } from '../../api/object.ts'
import { summarisePod, type Pod } from '../../plan/pod/summary.ts'
import type { RawPod } from '../../api/pod.ts'
import { getIfExists, type Kube } from '../../kube/client.ts'
import { pathOf } from '../../kube/paths.ts'
import type { PodReport } from '../../protocol/messages.ts'
import type { ClusterCache } from './cluster-cache.ts'

/**
 * Pods that have our volume but are not in the watch of labelled pods. The watch cannot tell a pod that lost its label,
 * or never had one, from one that was force-deleted and is still shutting down. Only the first must lose its mounts.
 */
export class UnwatchedPods {
  readonly #kube: Kube
  readonly #inventory: ClusterCache
  /** By node and pod uid. Null for a pod that is gone. */
  readonly #known = new Map<string, Map<string, Pod | null>>()

  constructor(kube: Kube, inventory: ClusterCache) {
    this.#kube = kube
    this.#inventory = inventory
  }

  get(key: string): Pod | undefined {
    return [...this.#known.keys()].flatMap((node) => this.on(node)).find((pod) => keyOf(pod) === key)
  }

  /** The unlabelled ones, less any that the watch has shown since. */
  on(node: string): Pod[] {
    const pods = [...(this.#known.get(node)?.values() ?? [])]
    return pods.filter((pod): pod is Pod => pod !== null && !this.#isWatched(pod))
  }

  /** No watch will bring a change that we make to one of them. */
  update(pod: Pod): void {
    const known = this.#known.get(pod.node ?? '')
    if (known?.has(pod.uid)) known.set(pod.uid, pod)
  }

  /** Looks up the unwatched pods of a node's report, unless they are known to be gone. Returns false if the watch has yet to bring one of them. */
  async lookUp(node: string, reports: readonly PodReport[]): Promise<boolean> {
    const before = this.#known.get(node)
    const after = new Map<string, Pod | null>()
    let settled = true
    for (const report of reports.filter((pod) => !this.#isWatched(pod))) {
      const pod = before?.get(report.uid) === null ? null : await this.#fetch(node, report)
      if (pod?.labelled) settled = false
      else after.set(report.uid, pod)
    }
    if (after.size > 0) this.#known.set(node, after)
    else this.#known.delete(node)
    return settled
  }

  async #fetch(node: string, report: PodReport): Promise<Pod | null> {
    const raw = await getIfExists<RawPod>(this.#kube, pathOf('pods', report))
    return raw?.metadata.uid === report.uid && raw.spec.nodeName === node ? structuredClone(summarisePod(raw)) : null
  }

  #isWatched(pod: { namespace: string; name: string; uid: string }): boolean {
    return this.#inventory.pod(keyOf(pod))?.uid === pod.uid
  }
}
