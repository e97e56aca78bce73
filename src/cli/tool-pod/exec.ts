import type { KubeConfig } from '@kubernetes/client-node'
import { once } from 'node:events'
import type { Readable, Writable } from 'node:stream'
import { promisify } from 'node:util'
import { WebSocket, type ClientOptions } from 'ws'
import { hasCode, KubeError } from '../../kube/client.ts'
import { UserError } from '../errors.ts'

const [STDIN, STDOUT, STDERR, STATUS] = [0, 1, 2, 3]

export interface Streams {
  input?: Readable
  output: Writable
}

/** Runs a command in a pod. Unlike the library's own, it holds back a fast side until the slow one has caught up. */
export async function exec(
  config: KubeConfig,
  podPath: string,
  command: string[],
  { input, output }: Streams,
): Promise<void> {
  const query = new URLSearchParams([
    ...command.map((word): [string, string] => ['command', word]),
    ...Object.entries({ container: 'tool', stdin: String(input !== undefined), stdout: 'true', stderr: 'true' }),
  ])
  const options: ClientOptions = {}
  await config.applyToHTTPSOptions(options)
  const server = config.getCurrentCluster()?.server.replace(/\/$/, '')
  const socket = new WebSocket(`${server}${podPath}/exec?${query.toString()}`, 'v4.channel.k8s.io', options)

  const said = { [STDERR]: '', [STATUS]: '' }
  socket.on('message', (data: Buffer) => {
    const [channel = 0, bytes] = [data[0], data.subarray(1)]
    if (channel !== STDOUT) said[channel] += bytes.toString()
    else if (!output.write(bytes) && !socket.isPaused) {
      socket.pause()
      output.once('drain', () => socket.resume())
    }
  })
  const refused = new Promise<never>((_, reject) => {
    socket.on('unexpected-response', (_request, { statusCode = 0 }) =>
      reject(new KubeError(statusCode, `the API server answered ${statusCode} to a command for the pod.`)),
    )
  })
  const send = async (source: Readable): Promise<void> => {
    await once(socket, 'open')
    const write = promisify<Buffer>(socket.send.bind(socket))
    for await (const chunk of source as AsyncIterable<Buffer>) {
      // Once the command has ended, its own message says why.
      const sent = await write(Buffer.concat([Buffer.of(STDIN), chunk])).then(
        () => true,
        () => false,
      )
      if (!sent) return
    }
  }
  try {
    await Promise.race([refused, Promise.all([once(socket, 'close'), input && send(input)])])
  } catch (error) {
    socket.terminate()
    if (!hasCode(error, 403)) throw error
    throw new UserError('you may not run commands in pods here. Ask for the verbs get and create on pods/exec.')
  }
  if ((JSON.parse(said[STATUS] || '{}') as { status?: string }).status !== 'Success')
    throw new UserError(said[STDERR]?.trim() || 'the connection to the pod broke.')
}
