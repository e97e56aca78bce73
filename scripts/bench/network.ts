import { spawn } from 'node:child_process'
import { dirname, join } from 'node:path'
import { createInterface } from 'node:readline'
import type { Lab } from './lab.ts'

export const NETWORKS = { loopback: 'Bare loopback', delayed: '20 ms a request, 80 MB/s a connection' }
export type Network = keyof typeof NETWORKS

export interface Traffic {
  requests: number
  fetchedBytes: number
}

export interface Route extends Disposable {
  endpoint: string
  /** What has passed since the last call. On bare loopback nothing is in between to count. */
  traffic(): Promise<Traffic | undefined>
}

export async function openRoute({ programs, store }: Lab, network: Network): Promise<Route> {
  if (network === 'loopback') {
    return { endpoint: store.S3_ENDPOINT, traffic: () => Promise.resolve(undefined), [Symbol.dispose]: () => {} }
  }
  const files = ['s3.sock', 's3.crt', 's3.key'].map((name) => join(dirname(store.AWS_CA_BUNDLE), name))
  const proxy = spawn(programs.bench, ['proxy', ...files, '20ms', '80e6'], { stdio: ['pipe', 'pipe', 'inherit'] })
  const lines = createInterface({ input: proxy.stdout })[Symbol.asyncIterator]()
  const next = async (): Promise<unknown> => {
    const line = await lines.next()
    if (line.done) throw new Error('the delaying proxy has exited')
    return JSON.parse(line.value)
  }
  return {
    endpoint: (await next()) as string,
    async traffic() {
      proxy.stdin.write('\n')
      return (await next()) as Traffic
    },
    [Symbol.dispose]: () => void proxy.stdin.end(),
  }
}
