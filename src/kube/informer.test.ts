import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { silentLog } from '../../test/support/objects.ts'
import { AnswerTooLarge, KubeError } from './client.ts'
import { Informer } from './informer.ts'

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

const object = (name, resourceVersion) => ({ metadata: { name, resourceVersion } })
const page = (resourceVersion, items, next) => ({ metadata: { resourceVersion, continue: next }, items })

/** Runs an informer against scripted answers. A watch past the script stays open and silent. */
async function follow({ pages, watches, meanwhile = (_) => undefined }, forMs = 30_000) {
  const resumedAt = []
  const kube = {
    async get() {
      const answer = pages.shift()
      if (answer instanceof Error) throw answer
      return answer
    },
    async *stream(path, { signal }) {
      resumedAt.push(new URL(path, 'https://api').searchParams.get('resourceVersion'))
      const events = watches.shift()
      if (!events)
        await new Promise((_, reject) => signal.addEventListener('abort', () => reject(new Error('aborted'))))
      for (const event of events) {
        if (event instanceof Error) throw event
        yield event
      }
    },
  }
  const informer = new Informer(kube, { path: '/things', keep: (raw) => raw.metadata.name }, silentLog)
  const changes = []
  informer.onChange((before: string, after: string) => changes.push(after ? `+${after}` : `-${before}`))
  const stop = new AbortController()
  const running = informer.run(stop.signal)
  await vi.advanceTimersByTimeAsync(1)
  meanwhile(informer)
  await vi.advanceTimersByTimeAsync(forMs)
  stop.abort()
  await vi.advanceTimersByTimeAsync(1)
  await running
  return { changes, resumedAt }
}

test('takes the null that stands for an empty list of metadata', async () => {
  const seen = await follow({ pages: [page('1', null)], watches: [[{ type: 'ADDED', object: object('a', '2') }]] })
  expect(seen.changes).toEqual(['+a'])
})

test('resumes a dropped watch from the last event or bookmark', async () => {
  const seen = await follow({
    pages: [page('1', [object('a', '1')])],
    watches: [
      [{ type: 'ADDED', object: object('b', '2') }, new Error('reset')],
      [{ type: 'BOOKMARK', object: object('', '7') }],
      [new KubeError(500, 'oops')],
    ],
  })
  expect(seen).toEqual({ changes: ['+a', '+b'], resumedAt: ['1', '2', '7', '7'] })
})

test('lists again after a 410, and announces only what changed meanwhile', async () => {
  const seen = await follow({
    pages: [page('1', [object('a', '1'), object('b', '1')]), page('9', [object('b', '1'), object('c', '8')])],
    watches: [[{ type: 'ERROR', object: { code: 410, message: 'too old' } }]],
  })
  expect(seen).toEqual({ changes: ['+a', '+b', '-a', '+c'], resumedAt: ['1', '9'] })
})

test('never takes half a list for deletions', async () => {
  const [a, b] = [object('a', '1'), object('b', '1')]
  const seen = await follow({
    pages: [page('1', [a, b]), page('5', [a], 'more'), new Error('reset'), page('6', [a], 'more'), page('6', [b])],
    watches: [[new KubeError(410, 'gone')]],
  })
  expect(seen.changes).toEqual(['+a', '+b'])
})

test('a relist ends a silent watch, and resolves only when a later list is whole', async () => {
  const [a, b] = [object('a', '1'), object('b', '2')]
  let seenThen
  const meanwhile = (informer) => informer.relist().then(() => (seenThen = informer.list()))
  const seen = await follow({ pages: [page('1', [a]), new Error('reset'), page('2', [a, b])], watches: [], meanwhile })
  expect(seenThen).toEqual(['a', 'b'])
  expect(seen.resumedAt).toEqual(['1', '2'])
})

test('gives up on a connection that has gone silent', async () => {
  const seen = await follow({ pages: [page('1', [])], watches: [] }, 100_000)
  expect(seen.resumedAt).toEqual(['1', '1'])
})

test('pages shrink where objects are large or the server is slow, and grow again after them', async () => {
  const objects = Array.from({ length: 3000 }, (_, index) => object(`o${index}`, '1'))
  const limits = []
  const stop = new AbortController()
  const kube = {
    async get(path, { maxBytes }) {
      const query = new URL(path, 'https://api').searchParams
      const [from, limit] = [Number(query.get('continue')), Number(query.get('limit'))]
      limits.push(limit)
      if (limits.length === 1) throw new Error('aborted', { cause: new DOMException('late', 'TimeoutError') })
      // The first is by itself larger than a page may be.
      if (from === 0 && maxBytes) throw new AnswerTooLarge()
      return page('1', objects.slice(from, from + limit), from + limit < objects.length ? String(from + limit) : '')
    },
    stream: () => (stop.abort(), []),
  }
  const informer = new Informer(kube, { path: '/things', keep: (raw) => raw.metadata.name }, silentLog)
  await Promise.all([informer.run(stop.signal), vi.advanceTimersByTimeAsync(1000)])
  expect(informer.list()).toHaveLength(3000)
  expect([...limits.slice(0, 5), limits.at(-1)]).toEqual([500, 125, 31, 7, 1, 500])
})
