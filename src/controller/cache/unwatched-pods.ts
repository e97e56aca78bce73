import { EventEmitter } from 'node:events'
import { keyOf } from '../../api/object.ts'
import type { RawPod } from '../../api/pod.ts'
import { getIfExists, type Kube } from '../../kube/client.ts'
import { pathOf } from '../../kube/paths.ts'
import type { Requeue } from '../../kube/queue.ts'
import { summarisePod, type Pod } from '../../plan/pod/summary.ts'
import type { PodReport } from '../../protocol/messages.ts'
import type { Agents } from '../agents/agents.ts'
import type { ClusterCache } from './cluster-cache.ts'

// No watch tells of an unlabelled pod's end.
const RECHECK_MS = 60_000

/**
 * Pods that have our volume but are not in the watch of labelled pods. The watch cannot tell a pod that lost its label,
 * or never had one, from one that was force-deleted and is still shutting down. Only the first must lose its mounts.
 */
export class UnwatchedPods extends EventEmitter<{ lookedUp: [node: string] }> {
  readonly #kube: Kube
  readonly #cache: ClusterCache
  readonly #agents: Agents
  /** By node and pod uid. Null for a pod that is gone. */
  readonly #known = new Map<string, Map<string, Pod | null>>()

  constructor(kube: Kube, cache: ClusterCache, agents: Agents) {
    super()
    this.#kube = kube
    this.#cache = cache
    this.#agents = agents
  }

  get(key: string): Pod | undefined {
    return [...this.#known.keys()].flatMap((node) => this.podsOn(node)).find((pod) => keyOf(pod) === key)
  }

  /** The node's unlabelled pods, less any that the watch has shown since. */
  podsOn(node: string): Pod[] {
    const pods = [...(this.#known.get(node)?.values() ?? [])]
    return pods.filter((pod): pod is Pod => pod !== null && !this.#isWatched(pod))
  }

  /** No watch will bring a change that we make to one of them. */
  update(pod: Pod): void {
    const known = this.#known.get(pod.node ?? '')
    if (known?.has(pod.uid)) known.set(pod.uid, pod)
  }

  /** Looks up the unwatched pods of a node's report, unless they are known to be gone. */
  async lookUp(node: string): Promise<Requeue> {
    const before = this.#known.get(node)
    const after = new Map<string, Pod | null>()
    let watchIsBehind = false
    for (const report of this.#agents.reportsFrom(node).filter((pod) => !this.#isWatched(pod))) {
      const pod = before?.get(report.uid) === null ? null : await this.#fetch(node, report)
      if (pod?.labelled) watchIsBehind = true
      else after.set(report.uid, pod)
    }
    if (after.size > 0) this.#known.set(node, after)
    else this.#known.delete(node)
    this.emit('lookedUp', node)
    if (watchIsBehind) return 'retry'
    return this.podsOn(node).length > 0 ? { afterMs: RECHECK_MS } : 'done'
  }

  async #fetch(node: string, report: PodReport): Promise<Pod | null> {
    const raw = await getIfExists<RawPod>(this.#kube, pathOf('pods', report))
    return raw?.metadata.uid === report.uid && raw.spec.nodeName === node ? structuredClone(summarisePod(raw)) : null
  }

  #isWatched(pod: { namespace: string; name: string; uid: string }): boolean {
    return this.#cache.pods.get(keyOf(pod))?.uid === pod.uid
  }
}
