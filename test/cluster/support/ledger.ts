// Keeps account of what a mount told a pod, and holds it to that afterwards.
//
//   const ledger = await startLedger(tenant)
//   const file = await ledger.hold()
//   ...the fault...
//   await ledger.advances()
//   expect(await file.close()).toBeUndefined()
//   const { errors, longestGap } = await ledger.finish()
import { createHash, randomInt } from 'node:crypto'
import { readFileSync } from 'node:fs'
import pLimit from 'p-limit'
import { expect, vi } from 'vitest'
import { uniqueName } from '../../support/bucket.ts'
import { api } from './api.ts'

const SCRIPT = readFileSync(new URL('ledger.sh', import.meta.url), 'utf8')

/** File 0 comes from the independent client. Held files are 1 to 1,000, and the writer's follow. */
const SEED = { file: '0', count: 20_000 }

const digestOf = (bytes) => createHash('sha256').update(bytes).digest('hex')

function parse(line) {
  const [, kind, began, ended, ...words] = line.split(' ')
  return { kind, began: began * 1000, ended: ended * 1000, words, text: words.join(' ').trim() }
}

class Ledger {
  id = uniqueName('ledger')
  /** Fifteen digits, so that every line has 16 bytes. */
  first = randomInt(100, 900) * 1e12
  lines = new Set()
  held = 0

  constructor(tenant, { pod = 'job', mount = 'data', bucket = tenant.bucket, prefix = '', ...pace }) {
    Object.assign(this, { tenant, pod, mount, bucket, pause: 0.2, largeEvery: 0, patience: 120_000, ...pace })
    this.folder = `${prefix}${this.id}/`
  }

  content({ file, count }) {
    return Array.from({ length: count }, (_, line) => `${this.first + file * 1e6 + line}\n`).join('')
  }

  /** The roles run detached, so that they need no connection to the pod. */
  launch(roles, held = 0) {
    const start = `for role in ${roles}; do HELD=${held} bash -c "$0" ledger $role "$@" &>/dev/null & done`
    const settings = [this.id, `/mnt/${this.mount}`, this.first, this.pause, this.largeEvery].map(String)
    return this.tenant.kubectl('exec', this.pod, '--', 'bash', '-c', start, SCRIPT, ...settings)
  }

  /** Fetches the records so far. Call it before the pod or its container goes, if that is before `finish`. */
  async collect({ previous = false } = {}) {
    const log = await api(`/api/v1/namespaces/${this.tenant.namespace}/pods/${this.pod}/log?previous=${previous}`)
    for (const line of log.split('\n')) if (line.startsWith(`${this.id} `)) this.lines.add(line)
  }

  records(kind) {
    return [...this.lines].map(parse).filter((record) => kind.test(record.kind))
  }

  /** Waits for a record. */
  comes(kind, matches, what) {
    const check = async () => {
      await this.collect()
      const record = this.records(kind).find(matches)
      expect(record, `${what} in ${this.pod}; last error: ${this.records(/error/).at(-1)?.text}`).toBeDefined()
      return record
    }
    // Records carry their own times, so looking more often would only load the machine.
    return vi.waitFor(check, { timeout: this.patience, interval: 500 })
  }

  /** Waits for a write that began after `since` to be acknowledged. Gives the milliseconds from `since` to then. */
  async advances(since = Date.now()) {
    return (await this.comes(/written/, ({ began }) => began > since, 'an acknowledged write')).ended - since
  }

  /** Waits for a write and a read that began after now to succeed. */
  async recovers() {
    const since = Date.now()
    await this.advances(since)
    await this.comes(/^read$/, ({ began }) => began > since, 'a successful read')
  }

  /** Waits for a write to fail after `since`. Gives its `text`, and when it `began` and `ended`. */
  fails(since = Date.now()) {
    return this.comes(/write-error/, ({ ended }) => ended > since, 'a failed write')
  }

  /** Opens a file and writes half of it. `close` writes the rest, and gives the error if there is one. */
  async hold() {
    const file = String(++this.held)
    const isMine = ({ words }) => words[0] === file
    await this.launch('holder', file)
    await this.comes(/holding/, isMine, 'an open file')
    const close = async () => {
      await this.tenant.exec(this.pod, `: > /dev/shm/${this.id}.${file}.release`)
      const { words } = await this.comes(/released/, isMine, 'a closed file')
      return words.slice(1).join(' ').trim() || undefined
    }
    return { close }
  }

  /** Stops the writer and the watcher, and then does as `verify`. */
  async finish() {
    await this.tenant.exec(this.pod, `: > /dev/shm/${this.id}.stop`)
    for (const role of ['writer', 'watcher'])
      await this.comes(/stopped/, ({ text }) => text === role, `the ${role}'s end`)
    return this.verify()
  }

  /**
   * Fails on a lost write, a wrong byte, or an empty or missing directory in the records collected. It needs no pod.
   * Gives the `errors` that the pod saw, and the `longestGap` between acknowledged writes in milliseconds.
   */
  async verify() {
    const writes = this.records(/written/)
    const reads = this.records(/^read$/)
    const errors = this.records(/error/).map(({ text }) => text)
    const files = [SEED, ...writes.map(({ words: [file, count] }) => ({ file, count: Number(count) }))]
    const digests = new Map(files.map((entry) => [entry.file, digestOf(this.content(entry))]))
    const stored = (file) => this.bucket.bytes(this.folder + file).then(digestOf, ({ name }) => name)
    const losses = await pLimit(4).map(digests, async ([file, digest]) => {
      const found = await stored(file)
      return found === digest ? [] : [`${this.folder}${file}: ${found}`]
    })

    expect(losses.flat(), 'acknowledged writes that the bucket lacks').toEqual([])
    const wrong = reads.filter(({ words: [file, digest] }) => digests.get(file) !== digest)
    expect(wrong, 'reads that gave wrong bytes').toEqual([])
    expect(this.records(/empty/), 'listings without our files').toEqual([])
    const missing = errors.filter((text) => text.includes('No such file'))
    expect(missing, 'paths that were reported missing').toEqual([])
    expect(writes.length, 'acknowledged writes').toBeGreaterThan(0)
    expect(reads.length, 'successful reads').toBeGreaterThan(0)

    const longestGap = writes.reduce((gap, { ended }, i) => Math.max(gap, ended - (writes[i - 1]?.ended ?? ended)), 0)
    return { mount: this.mount, errors, longestGap, writes: writes.length, reads: reads.length }
  }
}

/** The failed calls, reads among them, that were under way in none of these periods. */
export function failuresOutside(periods, ledger) {
  return ledger
    .records(/error/)
    .filter(({ began, ended }) => !periods.some(({ from, to }) => began <= to && ended >= from))
    .map(
      ({ kind, began, ended, text }) =>
        `${ledger.pod} at ${new Date(began).toISOString()}, after ${Math.round(ended - began)} ms, ${kind}: ${text}`,
    )
}

/**
 * Starts a writer, a reader and a watcher in a running pod, and returns once a write and a read have succeeded.
 * Options: `pod` (job), `mount` (data), the mount's `bucket` and `prefix`, the `pause` between turns in seconds,
 * `largeEvery` (every so many files is uploaded in parts) and the `patience` of every wait in milliseconds.
 */
export async function startLedger(tenant, options = {}) {
  const ledger = new Ledger(tenant, options)
  await ledger.bucket.put(ledger.folder + SEED.file, ledger.content(SEED))
  await ledger.launch('writer watcher')
  await ledger.advances(0)
  await ledger.comes(/^read$/, () => true, 'a successful read')
  return ledger
}
