import { EventEmitter } from 'node:events'
import { isDeepStrictEqual } from 'node:util'
import type { Pod } from '../../plan/pod/summary.ts'
import { decodeDelta } from '../../protocol/delta.ts'
import type { AgentMessage, MountReport, NodePlan, NodeReport, PodEvent, PodReport } from '../../protocol/messages.ts'
import type { AgentState } from '../../plan/rollout.ts'

// Long enough for an agent to be rolled, or to find a new leader.
const PATIENCE_MS = 20_000

/** The controller's end of one agent's stream. */
export interface Link {
  send(plan: NodePlan): void
  close(): void
}

interface Member {
  link: Link | undefined
  sentRevision: string | undefined
  /** Undefined until the first report. */
  reports: Map<string, PodReport> | undefined
  policies: string[]
  giveUp: NodeJS.Timeout | undefined
}

interface Changes {
  /** The node needs a plan, or its set of pods may have changed. */
  node: [node: string]
  /** `mounts` are the uids of those whose reports changed. With `broad`, the change may bear on any mount of the pod. */
  report: [pod: PodReport, mounts: string[], broad: boolean]
  /** The node's first report has come, or it has been away for too long. `held` are the S3Mounts that it had then. */
  reach: [node: string, held: string[]]
  /** An agent has other policies than before. */
  policies: []
  /** The nodes that never connected now count as unreachable. */
  overdue: []
  notice: [node: string, notice: PodEvent]
}

/** The agents: who is connected, and what each last reported. */
export class Agents extends EventEmitter<Changes> {
  readonly #members = new Map<string, Member>()
  /** By the uid of an S3Mount. */
  readonly #holders = new Map<string, Set<PodReport>>()
  #starting = true

  constructor() {
    super()
    setTimeout(() => {
      this.#starting = false
      this.emit('overdue')
    }, PATIENCE_MS).unref()
  }

  join(node: string, link: Link): void {
    const earlier = this.#members.get(node)
    clearTimeout(earlier?.giveUp)
    this.#members.set(node, {
      link,
      sentRevision: undefined,
      reports: earlier?.reports,
      policies: earlier?.policies ?? [],
      giveUp: undefined,
    })
    earlier?.link?.close()
    this.emit('node', node)
  }

  leave(node: string, link: Link): void {
    const member = this.#members.get(node)
    if (member?.link !== link) return
    member.link = undefined
    member.giveUp = setTimeout(() => {
      const reports = this.reportsFrom(node)
      for (const report of reports) this.#replace(report, undefined)
      this.#members.delete(node)
      this.emit('node', node)
      this.emit(
        'reach',
        node,
        reports.flatMap(({ mounts }) => mounts.map(({ uid }) => uid)),
      )
    }, PATIENCE_MS).unref()
  }

  /** Returns false for a report that refers to a pod which the last one lacked. */
  receive(node: string, link: Link, message: AgentMessage): boolean {
    const member = this.#members.get(node)
    if (member?.link !== link) return true
    if (message.type === 'notice') {
      this.emit('notice', node, message.notice)
      return true
    }
    const pods = decodeDelta(message.pods, member.reports?.values())
    if (pods) this.#takeReport(node, member, { pods, policies: message.policies })
    return pods !== undefined
  }

  #takeReport(node: string, member: Member, report: NodeReport): void {
    const before = member.reports ?? new Map<string, PodReport>()
    const first = member.reports === undefined
    // A new stream sends again what has not changed.
    const kept = (pod: PodReport): PodReport =>
      isDeepStrictEqual(pod, before.get(pod.uid)) ? (before.get(pod.uid) ?? pod) : pod
    const after = new Map(report.pods.map((pod) => [pod.uid, kept(pod)]))
    member.reports = after
    if (!isDeepStrictEqual(member.policies, report.policies)) this.emit('policies')
    member.policies = report.policies
    let cameOrWent = false
    for (const uid of new Set([...before.keys(), ...after.keys()])) {
      const [earlier, later] = [before.get(uid), after.get(uid)]
      const pod = later ?? earlier
      if (!pod || earlier === later) continue
      this.#replace(earlier, later)
      cameOrWent ||= !earlier || !later
      this.emit('report', pod, mountsConcerned(earlier, later), !isDeepStrictEqual(earlier?.checks, later?.checks))
    }
    if (cameOrWent) this.emit('node', node)
    if (first) this.emit('reach', node, [])
  }

  send(node: string, plan: NodePlan): void {
    const member = this.#members.get(node)
    if (!member?.link || member.sentRevision === plan.revision) return
    member.sentRevision = plan.revision
    member.link.send(plan)
  }

  nodes(): string[] {
    return [...this.#members.keys()]
  }

  hasPolicy(node: string, version: string): boolean {
    return this.#members.get(node)?.policies.includes(version) ?? false
  }

  isConnected(node: string): boolean {
    return this.#members.get(node)?.link !== undefined
  }

  reach(node: string | undefined): AgentState {
    const member = this.#members.get(node ?? '')
    if (member?.reports) return 'connected'
    return member || this.#starting ? 'awaited' : 'unreachable'
  }

  /** Only the pod's own node can speak for it. */
  reportOn(pod: Pod): PodReport | undefined {
    return pod.node === undefined ? undefined : this.#members.get(pod.node)?.reports?.get(pod.uid)
  }

  /** The reports that name this S3Mount. */
  holdersOf(uid: string): PodReport[] {
    return [...(this.#holders.get(uid) ?? [])]
  }

  reportsFrom(node: string): PodReport[] {
    return [...(this.#members.get(node)?.reports?.values() ?? [])]
  }

  close(): void {
    for (const { link } of this.#members.values()) link?.close()
  }

  #replace(before: PodReport | undefined, after: PodReport | undefined): void {
    for (const { uid } of before?.mounts ?? []) {
      const holders = this.#holders.get(uid)
      if (before && holders?.delete(before) && holders.size === 0) this.#holders.delete(uid)
    }
    for (const { uid } of after?.mounts ?? []) {
      if (after) this.#holders.set(uid, (this.#holders.get(uid) ?? new Set<PodReport>()).add(after))
    }
  }
}

function mountsConcerned(before: PodReport | undefined, after: PodReport | undefined): string[] {
  const [earlier = [], later = []] = [before?.mounts, after?.mounts]
  const lacks = (others: MountReport[]) => (report: MountReport) =>
    !others.some((other) => other.uid === report.uid && isDeepStrictEqual(other, report))
  return [...earlier.filter(lacks(later)), ...later.filter(lacks(earlier))].map(({ uid }) => uid)
}
