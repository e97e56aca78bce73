import { readdir } from 'node:fs/promises'
import { basename, dirname } from 'node:path'
import type { Logger } from 'pino'
import { KeyedQueue, type Requeue } from '../../kube/queue.ts'
import type { NodePlan } from '../../protocol/messages.ts'
import type { VolumeIdentity } from '../volumes/record.ts'

const RECHECK_MS = 10_000

/** Kubelet keeps a file beside each target, from before it publishes. Without that file it cannot unpublish. */
export async function kubeletRemembers(target: string): Promise<boolean> {
  try {
    return (await readdir(dirname(target))).some((name) => name !== basename(target))
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return false
    throw error
  }
}

export interface LeakedVolumesOptions {
  kubeletRemembers: (target: string) => Promise<boolean>
  unpublish: (id: string, target: string) => Promise<void>
}

/**
 * Removes the volumes that kubelet never will, with their engines and credentials. A plan may be stale and kubelet may lose a
 * file, so it takes both: the plan lacks the pod, and kubelet has forgotten the volume.
 */
export class LeakedVolumes {
  readonly #options: LeakedVolumesOptions
  readonly #log: Logger
  readonly #queue: KeyedQueue
  /** By id. */
  readonly #unlisted = new Map<string, VolumeIdentity>()
  #listed = new Set<string>()

  constructor(options: LeakedVolumesOptions, log: Logger) {
    this.#options = options
    this.#log = log
    const backoff = { firstMs: 1000, longestMs: 60_000 }
    this.#queue = new KeyedQueue((id) => this.#examine(id), { concurrency: 4, backoff, log })
  }

  review(plan: NodePlan, volumes: readonly VolumeIdentity[]): void {
    this.#listed = new Set(plan.pods.map(({ uid }) => uid))
    for (const volume of volumes) {
      if (this.#listed.has(volume.pod.uid) || this.#unlisted.has(volume.id)) continue
      this.#unlisted.set(volume.id, volume)
      this.#queue.add(volume.id)
    }
  }

  /** The volume is gone from the node. */
  forget(id: string): void {
    this.#unlisted.delete(id)
  }

  stop(): void {
    this.#queue.stop()
  }

  async #examine(id: string): Promise<Requeue> {
    const volume = this.#unlisted.get(id)
    const remembered = volume && (await this.#options.kubeletRemembers(volume.target))
    if (!volume || !this.#unlisted.has(id) || this.#listed.has(volume.pod.uid)) {
      this.forget(id)
      return 'done'
    }
    if (remembered) return { afterMs: RECHECK_MS }
    await this.#options.unpublish(id, volume.target)
    this.#log.info({ pod: volume.pod }, 'removed the volume of a pod that is gone, which kubelet had forgotten')
    return 'done'
  }
}
