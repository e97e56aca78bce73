import { Client, credentials, Metadata, type ClientDuplexStream } from '@grpc/grpc-js'
import { readFile } from 'node:fs/promises'
import type { Logger } from 'pino'
import { messageOf } from '../api/problem.ts'
import { delayAfter, pause } from '../kube/backoff.ts'
import { deltaEncoder, decodePlanDelta } from '../protocol/delta.ts'
import type { PlanDelta, AgentMessage, NodePlan, NodeReport, PodEvent } from '../protocol/messages.ts'
import { CHANNEL_OPTIONS, PROTOCOL_VERSION, syncMethod } from '../protocol/stream.ts'

// Short: each try reaches a replica by chance, and only the leader answers.
const BACKOFF = { firstMs: 20, longestMs: 500 }
const FIRST_PLAN_TIMEOUT_MS = 10_000
const EVENTS_KEPT = 100

export interface ControllerLinkOptions {
  address: string
  /** Both files are read for each connection, since kubelet renews them. */
  caFile: string
  tokenFile: string
  report: () => NodeReport
  onPlan: (plan: NodePlan) => void
  log: Logger
}

/** The agent's stream to the leading controller: plans down, reports and notices up. */
export class ControllerLink {
  readonly #options: ControllerLinkOptions
  /** Set once the leader has answered. */
  #call: ClientDuplexStream<AgentMessage, PlanDelta> | undefined
  #events: PodEvent[] = []
  #lastReport: string | undefined
  #encodeDelta = deltaEncoder()
  #flushDue = false

  constructor(options: ControllerLinkOptions) {
    this.#options = options
  }

  get connected(): boolean {
    return this.#call !== undefined
  }

  /** Sends the node's state soon, if it has changed. */
  reportSoon(): void {
    if (this.#flushDue) return
    this.#flushDue = true
    setImmediate(() => this.#flush())
  }

  notify(notice: PodEvent): void {
    this.#events = [...this.#events, notice].slice(-EVENTS_KEPT)
    this.reportSoon()
  }

  async run(signal: AbortSignal): Promise<void> {
    let failures = 0
    while (!signal.aborted) {
      try {
        await this.#stream(signal)
      } catch (error) {
        // Not every failure: reaching the wrong replica a few times is normal.
        if (failures % 120 === 12) this.#options.log.warn({ error: messageOf(error) }, 'waiting for the controller')
      }
      failures = this.#call ? 1 : failures + 1
      this.#call = undefined
      await pause(delayAfter(failures, BACKOFF), signal)
    }
  }

  async #stream(signal: AbortSignal): Promise<void> {
    const { address, caFile, tokenFile, onPlan, log } = this.#options
    const metadata = new Metadata()
    metadata.set('authorization', `Bearer ${(await readFile(tokenFile, 'utf8')).trim()}`)
    metadata.set('s3mount-protocol', PROTOCOL_VERSION)
    const client = new Client(address, credentials.createSsl(await readFile(caFile)), {
      ...CHANNEL_OPTIONS,
      // A connection of its own, so that the Service picks a replica anew.
      'grpc.use_local_subchannel_pool': 1,
      'grpc.service_config_disable_resolution': 1,
      'grpc.enable_http_proxy': 0,
    })
    const call = client.makeBidiStreamRequest(
      syncMethod.path,
      syncMethod.requestSerialize,
      syncMethod.responseDeserialize,
      metadata,
    )
    const cancel = (): void => call.cancel()
    const unanswered = setTimeout(cancel, FIRST_PLAN_TIMEOUT_MS)
    signal.addEventListener('abort', cancel)
    try {
      let plan: NodePlan | undefined
      for await (const delta of call as AsyncIterable<PlanDelta>) {
        plan = decodePlanDelta(delta, plan)
        onPlan(plan)
        if (this.#call) continue
        clearTimeout(unanswered)
        log.info('connected to the controller')
        this.#call = call
        this.#lastReport = undefined
        this.#encodeDelta = deltaEncoder()
        this.reportSoon()
      }
    } finally {
      clearTimeout(unanswered)
      signal.removeEventListener('abort', cancel)
      call.on('error', () => undefined).cancel()
      client.close()
    }
  }

  #flush(): void {
    this.#flushDue = false
    if (!this.#call?.writable) return
    const state = this.#options.report()
    const report = JSON.stringify(state)
    if (report !== this.#lastReport) this.#call.write({ type: 'report', ...state, pods: this.#encodeDelta(state.pods) })
    this.#lastReport = report
    for (const notice of this.#events.splice(0)) this.#call.write({ type: 'notice', notice })
  }
}
