import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { pino } from 'pino'
import { ControllerLink } from '../../../src/agent/controller-link.ts'
import { GROUP } from '../../../src/api/names.ts'
import type { Kube } from '../../../src/kube/client.ts'
import { pathOf } from '../../../src/kube/paths.ts'
import type { NodePlan, PodReport } from '../../../src/protocol/messages.ts'
import { state } from '../../cluster/state.ts'
import { CONTROLLER_HOST, SYSTEM } from './control-plane.ts'

/** Agents that speak the real protocol, each with its node's own token, and mount at once what they are told to. */
export class Agents implements Disposable {
  /** By pod uid. */
  readonly pods = new Map<string, PodReport>()
  /** By the uid of each S3Mount, how many pods have it. */
  readonly holders = new Map<string, number>()
  /** Mounts that were taken from a pod, or given other settings. */
  remounts = 0
  /** Nodes whose last plan had the keys of all its mounts. */
  readonly supplied = new Set<string>()
  readonly #stop = new AbortController()

  async start(kube: Kube, node: string, caFile: string): Promise<void> {
    await kube.create('/api/v1/nodes', { metadata: { name: node } })
    const spec = { audiences: [GROUP], boundObjectRef: { apiVersion: 'v1', kind: 'Node', name: node } }
    const account = pathOf('serviceaccounts', { namespace: SYSTEM, name: 's3mount-agent' })
    const { status } = await kube.create<{ status: { token: string } }>(`${account}/token`, { spec })
    const tokenFile = join(state.dir, `${node}.token`)
    await writeFile(tokenFile, status.token, { mode: 0o600 })

    let report = { pods: [] as PodReport[], policies: [] as string[] }
    const link = new ControllerLink({
      address: `${CONTROLLER_HOST}:9444`,
      caFile,
      tokenFile,
      report: () => report,
      onPlan: (plan) => {
        report = { pods: this.#adopt(plan), policies: plan.policies }
        if (plan.mounts.every(({ secretData }) => secretData)) this.supplied.add(node)
        else this.supplied.delete(node)
        link.reportSoon()
      },
      log: pino({ level: 'silent' }),
    })
    void link.run(this.#stop.signal)
  }

  #adopt(plan: NodePlan): PodReport[] {
    const stamps = new Map(plan.mounts.map(({ uid, settingsHash }) => [uid, settingsHash]))
    return plan.pods.map(({ uid, namespace, name, podEncryptionHash, mounts }) => {
      const before = this.pods.get(uid)?.mounts ?? []
      const after = mounts.map(({ uid, encryptionHash }) => ({
        uid,
        settingsHash: stamps.get(uid) ?? '',
        state: 'mounted' as const,
        encryptionHash,
      }))
      for (const had of before) {
        this.#count(had.uid, -1)
        if (
          !after.some(
            (has) =>
              has.uid === had.uid && has.settingsHash === had.settingsHash && has.encryptionHash === had.encryptionHash,
          )
        )
          this.remounts++
      }
      for (const has of after) this.#count(has.uid, 1)
      const report = { uid, namespace, name, mounts: after, checks: [], podEncryptionHash }
      this.pods.set(uid, report)
      return report
    })
  }

  #count(uid: string, change: number): void {
    this.holders.set(uid, (this.holders.get(uid) ?? 0) + change)
  }

  [Symbol.dispose](): void {
    this.#stop.abort()
  }
}
