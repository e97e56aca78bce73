// Runs the file tool in a pod, so that identity, readOnly and policies are exactly a pod's, and no credentials come here.
import { PassThrough, type Readable } from 'node:stream'
import type { S3Mount } from '../../api/s3mount.ts'
import { UserError } from '../errors.ts'
import type { FileOptions } from '../file-paths.ts'
import type { KubeContext } from '../kube-context.ts'
import { exec, type Streams } from './exec.ts'
import type { Verb } from './file-tool.ts'
import { withToolPod } from './pod.ts'

/** The arguments of one run of the file tool. */
export type ToolArgs = [Verb, ...string[]]

/** Calls the file tool of a running pod. */
export class FileTool {
  readonly run: (args: ToolArgs, streams: Streams) => Promise<void>

  constructor(run: FileTool['run']) {
    this.run = run
  }

  /** For a verb that prints one JSON value a line. */
  async each<T>(args: ToolArgs, take: (value: T) => void, input?: Readable): Promise<void> {
    const output = new PassThrough()
    const reading = async (): Promise<void> => {
      for await (const line of linesOf(output)) take(JSON.parse(line) as T)
    }
    // What was done before a failure is told first, and a line that the failure cut short does not hide it.
    const results = await Promise.allSettled([
      this.run(args, { input, output }).finally(() => output.end()),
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
    throw new UserError(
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
  context: KubeContext,
  mount: S3Mount,
  options: FileOptions,
  work: (tool: FileTool) => Promise<T>,
): Promise<T> {
  return withToolPod(context, { ...options, mount }, (pod) =>
    work(new FileTool((args, streams) => exec(context.config, pod, ['node', '/app/file-tool.mjs', ...args], streams))),
  )
}
