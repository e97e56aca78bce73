import { EventEmitter } from 'node:events'
import { isDeepStrictEqual } from 'node:util'
import type { Pod } from '../../plan/pod/summary.ts'
import type { AgentState } from '../../plan/rollout.ts'
import { decodeDelta } from '../../protocol/delta.ts'
import type { AgentMessage, MountReport, NodePlan, NodeReport, PodEvent, PodReport } from '../../protocol/messages.ts'
import { Indexer } from '../cache/indexer.ts'

// Long enough for an agent to be rolled, or to find a new leader.
const GRACE_MS = 20_000

/** The controller's end of one agent's stream. */
export interface PlanStream {
  send(plan: NodePlan): void
  close(): void
}

/** One node's agent, which is remembered for a while after its stream ends. */
interface Agent {
  stream: PlanStream | undefined
  sentRevision?: string
  /** The reports by the uid of their pod, once the first has come. */
  reports: Map<string, PodReport> | undefined
  policies: string[]
  giveUp?: NodeJS.Timeout
}

interface Changes {
  /** The node's agent has connected or been given up on, or it reports another set of pods. */
  node: [node: string]
  /** A pod's report has changed, for the S3Mounts with these uids. A change of its checks may bear on all its mounts. */
  report: [pod: PodReport, mountUids: string[], checksChanged: boolean]
  /** `stateOf` the node has changed: its first report has come, or it went away with these S3Mounts mounted. */
  state: [node: string, mountUids: string[]]
  /** An agent reports other policies than before. */
  policies: []
  /** The nodes that never connected now count as unreachable. */
  overdue: []
  /** An agent asks for an Event on one of its pods. */
  podEvent: [node: string, event: PodEvent]
}

/** The agents: who is connected, and what each last reported. */
export class Agents extends EventEmitter<Changes> {
  readonly #agents = new Map<string, Agent>()
  /** The reports that name an S3Mount, by its uid. */
  readonly reportsByMount = new Indexer<PodReport>(mountUidsOf)
  #starting = true

  constructor() {
    super()
    setTimeout(() => {
      this.#starting = false
      this.emit('overdue')
    }, GRACE_MS).unref()
  }

  join(node: string, stream: PlanStream): void {
    const earlier = this.#agents.get(node)
    clearTimeout(earlier?.giveUp)
    this.#agents.set(node, { stream, reports: earlier?.reports, policies: earlier?.policies ?? [] })
    earlier?.stream?.close()
    this.emit('node', node)
  }

  leave(node: string, stream: PlanStream): void {
    const agent = this.#agents.get(node)
    if (agent?.stream !== stream) return
    agent.stream = undefined
    agent.giveUp = setTimeout(() => {
      const reports = this.reportsFrom(node)
      for (const report of reports) this.reportsByMount.replace(report, undefined)
      this.#agents.delete(node)
      this.emit('node', node)
      this.emit('state', node, reports.flatMap(mountUidsOf))
    }, GRACE_MS).unref()
  }

  /** Returns false for a report that refers to a pod which the last one lacked. */
  receive(node: string, stream: PlanStream, message: AgentMessage): boolean {
    const agent = this.#agents.get(node)
    if (agent?.stream !== stream) return true
    if (message.type === 'notice') {
      this.emit('podEvent', node, message.notice)
      return true
    }
    const pods = decodeDelta(message.pods, agent.reports?.values())
    if (pods) this.#takeReport(node, agent, { pods, policies: message.policies })
    return pods !== undefined
  }

  #takeReport(node: string, agent: Agent, report: NodeReport): void {
    const before = agent.reports ?? new Map<string, PodReport>()
    const first = agent.reports === undefined
    // A new stream sends again what has not changed.
    const kept = (pod: PodReport): PodReport =>
      isDeepStrictEqual(pod, before.get(pod.uid)) ? (before.get(pod.uid) ?? pod) : pod
    const after = new Map(report.pods.map((pod) => [pod.uid, kept(pod)]))
    agent.reports = after
    if (!isDeepStrictEqual(agent.policies, report.policies)) this.emit('policies')
    agent.policies = report.policies
    let cameOrWent = false
    for (const uid of new Set([...before.keys(), ...after.keys()])) {
      const [earlier, later] = [before.get(uid), after.get(uid)]
      const pod = later ?? earlier
      if (!pod || earlier === later) continue
      this.reportsByMount.replace(earlier, later)
      cameOrWent ||= !earlier || !later
      this.emit('report', pod, mountsConcerned(earlier, later), !isDeepStrictEqual(earlier?.checks, later?.checks))
    }
    if (cameOrWent) this.emit('node', node)
    if (first) this.emit('state', node, [])
  }

  send(node: string, plan: NodePlan): void {
    const agent = this.#agents.get(node)
    if (!agent?.stream || agent.sentRevision === plan.revision) return
    agent.sentRevision = plan.revision
    agent.stream.send(plan)
  }

  nodes(): string[] {
    return [...this.#agents.keys()]
  }

  hasPolicy(node: string, version: string): boolean {
    return this.#agents.get(node)?.policies.includes(version) ?? false
  }

  isConnected(node: string): boolean {
    return this.#agents.get(node)?.stream !== undefined
  }

  stateOf(node: string | undefined): AgentState {
    const agent = this.#agents.get(node ?? '')
    if (agent?.reports) return 'connected'
    return agent || this.#starting ? 'awaited' : 'unreachable'
  }

  /** Only the pod's own node can speak for it. */
  reportOn(pod: Pod): PodReport | undefined {
    return pod.node === undefined ? undefined : this.#agents.get(pod.node)?.reports?.get(pod.uid)
  }

  reportsFrom(node: string): PodReport[] {
    return [...(this.#agents.get(node)?.reports?.values() ?? [])]
  }

  close(): void {
    for (const { stream } of this.#agents.values()) stream?.close()
  }
}

function mountUidsOf({ mounts }: PodReport): string[] {
  return mounts.map(({ uid }) => uid)
}

function mountsConcerned(before: PodReport | undefined, after: PodReport | undefined): string[] {
  const [earlier = [], later = []] = [before?.mounts, after?.mounts]
  const lacks = (others: MountReport[]) => (report: MountReport) =>
    !others.some((other) => other.uid === report.uid && isDeepStrictEqual(other, report))
  return [...earlier.filter(lacks(later)), ...later.filter(lacks(earlier))].map(({ uid }) => uid)
}
