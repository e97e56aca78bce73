// Runs the file tool in a pod, so that identity, readOnly and policies are exactly a pod's, and no key comes to this machine.
import { PassThrough, type Readable } from 'node:stream'
import type { S3Mount } from '../../api/s3mount.ts'
import { exec, type Streams } from './exec.ts'
import type { Verb } from './file-tool.ts'
import type { FileOptions } from '../place.ts'
import type { Session } from '../session.ts'
import { Failure } from '../terminal.ts'
import { withToolPod } from './pod.ts'

export type Words = [Verb, ...string[]]

export class FileTool {
  readonly #run: (words: Words, streams: Streams) => Promise<void>

  constructor(run: (words: Words, streams: Streams) => Promise<void>) {
    this.#run = run
  }

  run(words: Words, streams: Streams): Promise<void> {
    return this.#run(words, streams)
  }

  /** For a verb that prints one JSON value a line. */
  async each<T>(words: Words, take: (value: T) => void, input?: Readable): Promise<void> {
    const output = new PassThrough()
    const reading = async (): Promise<void> => {
      for await (const line of linesOf(output)) take(JSON.parse(line) as T)
    }
    // What was done before a failure is told first, and a line that the failure cut short does not hide it.
    const results = await Promise.allSettled([
      this.run(words, { input, output }).finally(() => output.end()),
      reading().finally(() => output.resume()),
    ])
    for (const result of results) if (result.status === 'rejected') throw result.reason
  }

  /**
   * The tool of 0.1.0 takes any verb but ls and cat for put, so it must never be sent a newer one. It answers this
   * question with the entries of the pod's scratch directory, which are no verbs.
   */
  async knows(verb: Verb): Promise<boolean> {
    let known = false
    await this.each<unknown[]>(['ls', '/tmp', 'verbs'], (verbs) => (known = verbs.includes(verb)))
    return known
  }

  async require(verb: Verb, what: string): Promise<void> {
    if (await this.knows(verb)) return
    throw new Failure(
      `${what} needs a newer s3mount image than the pod has, so nothing was done. Upgrade the chart, or name a newer image with --image.`,
    )
  }
}

/** Not readline, which also ends a line at U+2028 and U+2029. JSON leaves those in a name as they are. */
async function* linesOf(stream: Readable): AsyncGenerator<string> {
  let rest = ''
  for await (const chunk of stream.setEncoding('utf8').iterator({ destroyOnReturn: false }) as AsyncIterable<string>) {
    const [first = '', ...more] = chunk.split('\n')
    const lines = [rest + first, ...more]
    rest = lines.pop() ?? ''
    yield* lines
  }
  if (rest) yield rest
}

export function withFileTool<T>(
  session: Session,
  mount: S3Mount,
  options: FileOptions,
  work: (tool: FileTool) => Promise<T>,
): Promise<T> {
  return withToolPod(session, { ...options, mount }, (pod) =>
    work(
      new FileTool((words, streams) => exec(session.config, pod, ['node', '/app/file-tool.mjs', ...words], streams)),
    ),
  )
}
