import { isDeepStrictEqual } from 'node:util'
import type { Logger } from 'pino'
import { keyOf, type KubeObject } from '../api/object.ts'
import { messageOf } from '../api/problem.ts'
import { delayAfter, pause } from './backoff.ts'
import { AnswerTooLarge, hasCode, isTimeout, KubeError, type Kube } from './client.ts'

// The server counts a page in objects, and one object may have megabytes.
const PAGE = { objects: 500, bytes: 8 * 1024 * 1024, growsAfter: 4 }
const WATCH_SECONDS = 300
// The server sends a bookmark every minute, so a longer silence means a dead connection.
const SILENCE_MS = 90_000
const BACKOFF = { firstMs: 200, longestMs: 5000 }

export interface InformerOptions<Raw, T> {
  path: string
  selectors?: { labelSelector?: string; fieldSelector?: string }
  /** Ask for metadata alone. Annotations can still hold an object's contents, so `keep` should drop them. */
  metadataOnly?: boolean
  /** Reduces an object to what is kept. A change that leaves the result equal is not announced. */
  keep: (raw: Raw) => T
}

type Listener<T> = (before: T | undefined, after: T | undefined) => void

/** What a reader needs of an informer. */
export type Lister<T> = Pick<Informer<KubeObject, T>, 'get' | 'list' | 'size'>

interface Page<Raw> {
  metadata: { resourceVersion: string; continue?: string }
  /** Null for an empty list of metadata. */
  items: Raw[] | null
}

type WatchEvent<Raw> =
  | { type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK'; object: Raw }
  | { type: 'ERROR'; object: { code: number; message: string } }

/** A copy of a collection, kept current through dropped connections and expired versions. */
export class Informer<Raw extends KubeObject, T> {
  readonly #kube: Kube
  readonly #options: InformerOptions<Raw, T>
  readonly #log: Logger
  readonly #items = new Map<string, T>()
  readonly #listeners: Listener<T>[] = []
  readonly #synced = Promise.withResolvers<void>()
  /** Those who wait for a list that has yet to begin. */
  readonly #wantList: (() => void)[] = []
  #endWatch: (() => void) | undefined
  #version: string | undefined
  #pageSize = PAGE.objects
  #pagesOfThatSize = 0

  constructor(kube: Kube, options: InformerOptions<Raw, T>, log: Logger) {
    this.#kube = kube
    this.#options = options
    this.#log = log.child({ watch: options.path })
  }

  /** Resolves once the first whole list is in. */
  get synced(): Promise<void> {
    return this.#synced.promise
  }

  /** Resolves once the copy is as new as this call. A watch may have been dead for a while, unnoticed. */
  relist(): Promise<void> {
    return new Promise((resolve) => {
      this.#wantList.push(resolve)
      this.#endWatch?.()
    })
  }

  get(key: string): T | undefined {
    return this.#items.get(key)
  }

  list(): T[] {
    return [...this.#items.values()]
  }

  get size(): number {
    return this.#items.size
  }

  onChange(listener: Listener<T>): void {
    this.#listeners.push(listener)
  }

  async run(signal: AbortSignal): Promise<void> {
    let failures = 0
    while (!signal.aborted) {
      const started = performance.now()
      try {
        const waiting = this.#wantList.length
        if (waiting > 0 || this.#version === undefined) this.#version = await this.#fetchAll()
        this.#synced.resolve()
        for (const resolve of this.#wantList.splice(0, waiting)) resolve()
        if (this.#wantList.length === 0) await this.#watch(this.#version, signal)
        if (this.#wantList.length > 0) continue
      } catch (error) {
        if (hasCode(error, 410, 504)) this.#version = undefined
        else if (!signal.aborted) this.#log.warn({ error: messageOf(error) }, 'watch failed; trying again')
      }
      // Also a watch that ends at once without an error must not spin.
      failures = performance.now() - started > BACKOFF.longestMs ? 0 : failures + 1
      if (failures > 0) await pause(delayAfter(failures, BACKOFF), signal)
    }
  }

  /** Changes nothing until the last page is in: half a list would look like deletions. */
  async #fetchAll(): Promise<string> {
    const listed = new Map<string, T>()
    let page: Page<Raw> | undefined
    do {
      page = await this.#page(page?.metadata.continue ?? '')
      for (const raw of page.items ?? []) listed.set(keyOf(raw.metadata), this.#keep(raw))
    } while (page.metadata.continue)
    for (const key of this.#items.keys()) if (!listed.has(key)) this.#set(key, undefined)
    for (const [key, item] of listed) this.#set(key, item)
    return page.metadata.resourceVersion
  }

  /** Asks for fewer objects until they fit, and for more again once several pages have. */
  async #page(token: string): Promise<Page<Raw>> {
    const accept = this.#accept('PartialObjectMetadataList')
    for (;;) {
      const size = this.#pageSize
      try {
        const url = this.#url({ limit: String(size), continue: token })
        const page = await this.#kube.get<Page<Raw>>(url, { accept, maxBytes: size > 1 ? PAGE.bytes : undefined })
        if (++this.#pagesOfThatSize >= PAGE.growsAfter) this.#resize(size * 2)
        return page
      } catch (error) {
        // The server may take too long over a large page to send any of it.
        if (error instanceof AnswerTooLarge || isTimeout(error)) this.#resize(size / 4)
        if (!(error instanceof AnswerTooLarge)) throw error
      }
    }
  }

  #resize(objects: number): void {
    this.#pageSize = Math.min(Math.max(Math.floor(objects), 1), PAGE.objects)
    this.#pagesOfThatSize = 0
  }

  /** A copy, since V8 keeps the whole of a text alive for a piece that was cut from it. */
  #keep(raw: Raw): T {
    return structuredClone(this.#options.keep(raw))
  }

  async #watch(resourceVersion: string, signal: AbortSignal): Promise<void> {
    const silence = new AbortController()
    const watchdog = setTimeout(() => silence.abort(), SILENCE_MS)
    this.#endWatch = () => silence.abort()
    const query = { watch: 'true', allowWatchBookmarks: 'true', timeoutSeconds: `${WATCH_SECONDS}`, resourceVersion }
    const options = { accept: this.#accept('PartialObjectMetadata'), signal: AbortSignal.any([signal, silence.signal]) }
    try {
      for await (const { type, object } of this.#kube.stream<WatchEvent<Raw>>(this.#url(query), options)) {
        watchdog.refresh()
        if (type === 'ERROR') throw new KubeError(object.code, object.message)
        if (type === 'DELETED') this.#set(keyOf(object.metadata), undefined)
        else if (type !== 'BOOKMARK') this.#set(keyOf(object.metadata), this.#keep(object))
        this.#version = object.metadata.resourceVersion
      }
    } catch (error) {
      if (this.#wantList.length === 0) throw error
    } finally {
      clearTimeout(watchdog)
    }
  }

  #set(key: string, after: T | undefined): void {
    const before = this.#items.get(key)
    if (isDeepStrictEqual(before, after)) return
    if (after === undefined) this.#items.delete(key)
    else this.#items.set(key, after)
    for (const listener of this.#listeners) {
      try {
        listener(before, after)
      } catch (error) {
        this.#log.error({ err: error, key }, 'a listener failed')
      }
    }
  }

  #url(query: Record<string, string>): string {
    return `${this.#options.path}?${new URLSearchParams({ ...this.#options.selectors, ...query }).toString()}`
  }

  #accept(kind: string): string | undefined {
    return this.#options.metadataOnly ? `application/json;as=${kind};g=meta.k8s.io;v=v1` : undefined
  }
}
