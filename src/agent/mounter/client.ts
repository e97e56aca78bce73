import { request, type IncomingMessage } from 'node:http'
import { createInterface } from 'node:readline'
import { json } from 'node:stream/consumers'
import type { Logger } from 'pino'
import { messageOf } from '../../api/problem.ts'
import { delayAfter, pause } from '../../kube/backoff.ts'

// Below kubelet's two minutes for a CSI call.
const CALL_TIMEOUT_MS = 100_000
const BACKOFF = { firstMs: 100, longestMs: 1000 }

/** The whole desired state of one volume. docs/internals/node-protocol.md describes these messages. */
export interface VolumeSpec {
  revision: string
  podUid: string
  /** Whose part of the disk cache the engine gets. An older mounter ignores it. */
  namespaceUid?: string | undefined
  target: string
  engine: string
  limits: {
    memoryBytes: number
    spoolBytes: number
    nodeMemoryBytes?: number | undefined
    nodeSpoolBytes: number
    diskFloorPercent?: number | undefined
    retrySeconds?: number | undefined
  }
  graceSeconds: number
  mounts: MountSpec[]
  readOnly?: boolean
}

/** One mount of a `VolumeSpec`. The mounter hands `settings` to the engine unread. */
export type MountSpec = { path: string; id: string; namespace: string; name: string; settings: object }

/** What the mounter says that a volume has. */
export interface VolumeState {
  id: string
  revision: string
  /** The binary that serves it now. */
  engine?: string
  mounts: { path: string; state: 'mounted' | 'failed'; message?: string }[] | null
}

export type MounterEvent =
  | { type: 'hello' }
  /** Not from the mounter: its stream has ended. */
  | { type: 'away' }
  | ({ type: 'state' } & VolumeState)
  | { type: 'notice'; id: string; path?: string; reason: string; code?: string; message: string }

export interface Mounter {
  apply(id: string, spec: VolumeSpec): Promise<VolumeState>
  remove(id: string, target: string): Promise<void>
}

export class MounterClient implements Mounter {
  readonly #socketPath: string
  #connected = false

  constructor(socketPath: string) {
    this.#socketPath = socketPath
  }

  get connected(): boolean {
    return this.#connected
  }

  async apply(id: string, spec: VolumeSpec): Promise<VolumeState> {
    const response = await this.#send('PUT', `/v1/volumes/${id}`, AbortSignal.timeout(CALL_TIMEOUT_MS), spec)
    return (await json(response)) as VolumeState
  }

  async remove(id: string, target: string): Promise<void> {
    const response = await this.#send('DELETE', `/v1/volumes/${id}`, AbortSignal.timeout(CALL_TIMEOUT_MS), { target })
    response.resume()
  }

  /** Passes on events until the signal aborts. Each new connection starts with `hello`, and ends with `away`. */
  async follow(onEvent: (event: MounterEvent) => void, log: Logger, signal: AbortSignal): Promise<void> {
    let failures = 0
    while (!signal.aborted) {
      try {
        for await (const line of createInterface({ input: await this.#send('GET', '/v1/events', signal) })) {
          this.#connected = true
          failures = 0
          onEvent(JSON.parse(line) as MounterEvent)
        }
      } catch (error) {
        if (failures === 0 && !signal.aborted) log.warn({ error: messageOf(error) }, 'waiting for the mounter')
      }
      if (this.#connected && !signal.aborted) onEvent({ type: 'away' })
      this.#connected = false
      await pause(delayAfter(++failures, BACKOFF), signal)
    }
  }

  async #send(method: string, path: string, signal: AbortSignal, body?: object): Promise<IncomingMessage> {
    const payload = body ? JSON.stringify(body) : ''
    const headers = { 'content-type': 'application/json', 'content-length': Buffer.byteLength(payload) }
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request({ socketPath: this.#socketPath, agent: false, method, path, headers, signal }, resolve)
        .on('error', (error) => reject(new Error(`the s3mount-mounter pod on this node is away (${error.message})`)))
        .end(payload)
    })
    if (response.statusCode === 200) return response
    throw new Error(((await json(response)) as { message: string }).message)
  }
}
