import type { KubeConfig } from '@kubernetes/client-node'
import type { IncomingMessage } from 'node:http'
import { Agent, request, type RequestOptions } from 'node:https'
import { createInterface } from 'node:readline'
import { text } from 'node:stream/consumers'

const REQUEST_TIMEOUT_MS = 20_000

/** As `accept`, asks for an object's metadata alone. */
export const METADATA_ONLY = 'application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1'

/** What the API server sent with an error. */
export interface ErrorAnswer {
  path: string
  message: string
  /** False for plain text, which comes from a pod behind the proxy, or for a path that no API serves. */
  isStatus: boolean
  /** The object that the error is about, if it is about one. */
  details?: { kind?: string; name?: string } | undefined
}

export class KubeError extends Error {
  readonly code: number
  readonly answer: ErrorAnswer | undefined

  constructor(code: number, message: string, answer?: ErrorAnswer) {
    super(message)
    this.code = code
    this.answer = answer
  }
}

/** The answer went past the call's `maxBytes`. */
export class AnswerTooLarge extends Error {}

export function hasCode(error: unknown, ...codes: number[]): boolean {
  return error instanceof KubeError && codes.includes(error.code)
}

export function isTimeout(error: unknown): boolean {
  return error instanceof Error && error.cause instanceof DOMException && error.cause.name === 'TimeoutError'
}

export interface CallOptions {
  accept?: string | undefined
  signal?: AbortSignal
  maxBytes?: number | undefined
}

export type PatchType = 'merge-patch' | 'strategic-merge-patch' | 'json-patch'

export interface Kube {
  get<T>(path: string, options?: CallOptions): Promise<T>
  create<T>(path: string, body: object, options?: CallOptions): Promise<T>
  replace<T>(path: string, body: object, options?: CallOptions): Promise<T>
  patch<T>(path: string, type: PatchType, body: object, options?: CallOptions): Promise<T>
  remove(path: string, options?: object): Promise<void>
  /** One value a line, until the server ends the response or the signal aborts it. */
  stream<T>(path: string, options: CallOptions): AsyncIterable<T>
}

export async function getIfExists<T>(kube: Kube, path: string, options?: CallOptions): Promise<T | undefined> {
  try {
    return await kube.get<T>(path, options)
  } catch (error) {
    if (hasCode(error, 404)) return undefined
    throw error
  }
}

/**
 * Plain JSON over kept-alive connections. The library's own clients open a connection for each request and drop
 * fields that their models lack, so it supplies authentication and TLS settings only.
 */
export class KubeClient implements Kube {
  readonly #config: KubeConfig
  readonly #calls = new Agent({ keepAlive: true, maxSockets: 32 })
  // Watches hold their connections, and must not starve the calls.
  readonly #watches = new Agent({ keepAlive: true })

  constructor(config: KubeConfig) {
    this.#config = config
  }

  get<T>(path: string, options?: CallOptions): Promise<T> {
    return this.#call('GET', path, options)
  }

  create<T>(path: string, body: object, options?: CallOptions): Promise<T> {
    return this.#call('POST', path, options, body)
  }

  replace<T>(path: string, body: object, options?: CallOptions): Promise<T> {
    return this.#call('PUT', path, options, body)
  }

  patch<T>(path: string, type: PatchType, body: object, options?: CallOptions): Promise<T> {
    return this.#call('PATCH', path, options, body, `application/${type}+json`)
  }

  async remove(path: string, options: object = {}): Promise<void> {
    await this.#call('DELETE', path, {}, options)
  }

  async *stream<T>(path: string, { accept = 'application/json', signal }: CallOptions): AsyncIterable<T> {
    const response = await this.#send(path, { method: 'GET', agent: this.#watches, headers: { accept }, signal })
    try {
      for await (const line of createInterface({ input: response })) {
        if (line !== '') yield parse<T>(line)
      }
    } finally {
      response.destroy()
    }
  }

  async #call<T>(
    method: string,
    path: string,
    { accept = 'application/json', signal = AbortSignal.timeout(REQUEST_TIMEOUT_MS), maxBytes }: CallOptions = {},
    body?: object,
    contentType = 'application/json',
  ): Promise<T> {
    const headers = { accept, 'content-type': contentType }
    const response = await this.#send(path, { method, agent: this.#calls, headers, signal }, JSON.stringify(body))
    try {
      return parse(await text(upTo(maxBytes ?? Infinity, response)))
    } catch (error) {
      // An abort in the middle of the answer looks like any broken connection.
      throw signal.aborted ? new Error(`${method} ${path.split('?')[0]}: aborted`, { cause: signal.reason }) : error
    }
  }

  async #send(path: string, options: RequestOptions, body?: string): Promise<IncomingMessage> {
    const cluster = this.#config.getCurrentCluster()
    if (!cluster) throw new Error('the kubeconfig names no cluster')
    // Without it, Node would send the body of a DELETE unframed.
    const length = body === undefined ? {} : { 'content-length': Buffer.byteLength(body) }
    const applied = { ...options, headers: { ...(options.headers as object), 'user-agent': 's3mount', ...length } }
    await this.#config.applyToHTTPSOptions(applied)
    if (!cluster.proxyUrl) applied.agent = options.agent
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request(cluster.server.replace(/\/$/, '') + path, applied, resolve)
        .on('error', reject)
        .end(body)
    })
    const code = response.statusCode ?? 0
    if (code < 300) return response
    const answer = errorAnswer(path.split('?')[0] ?? '', await text(response))
    throw new KubeError(code, `${options.method} ${answer.path}: ${code} ${answer.message}`, answer)
  }
}

async function* upTo(maxBytes: number, chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let bytes = 0
  for await (const chunk of chunks) {
    bytes += chunk.length
    if (bytes > maxBytes) throw new AnswerTooLarge(`the API server's answer has more than ${maxBytes} bytes`)
    yield chunk
  }
}

/** The parser's own error quotes its input, which may be a Secret. */
function parse<T>(json: string): T {
  try {
    return JSON.parse(json) as T
  } catch {
    throw new Error('the API server sent an incomplete answer')
  }
}

function errorAnswer(path: string, body: string): ErrorAnswer {
  try {
    const { message = '', details } = parse<Partial<ErrorAnswer>>(body)
    return { path, message, isStatus: true, details }
  } catch {
    return { path, message: body.slice(0, 200), isStatus: false }
  }
}
