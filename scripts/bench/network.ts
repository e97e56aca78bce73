import { spawn } from 'node:child_process'
import { createInterface } from 'node:readline'
import type { KeyPair } from '../host/certificates.ts'

export const NETWORKS = {
  delayed: { title: '20 ms a request, 90 MB/s a connection', delayMs: 20, rate: 90e6 },
  loopback: { title: 'Bare loopback', delayMs: 0, rate: 0 },
}
export type Network = keyof typeof NETWORKS

export interface Traffic {
  requests: number
  fetchedBytes: number
}

/** An endpoint of its own for one trial. */
export interface Route {
  endpoint: string
  /** What has passed since the last call, if anything is in between to count. */
  traffic(): Promise<Traffic | undefined>
}

export interface Router extends Disposable {
  open(network: Network): Promise<Route>
}

/** Leads to the S3 server behind `socket`, or else to an in-memory one. See src/fs/bench/network.go. */
export function startRouter(program: string, { cert, key }: KeyPair, socket = ''): Router {
  const server = spawn(program, ['serve', cert, key, socket], { stdio: ['pipe', 'pipe', 'inherit'] })
  const lines = createInterface({ input: server.stdout })[Symbol.asyncIterator]()
  const ask = async <T>(order: object): Promise<T> => {
    server.stdin.write(`${JSON.stringify(order)}\n`)
    const line = await lines.next()
    if (line.done) throw new Error("the benchmark's server has exited")
    return JSON.parse(line.value) as T
  }
  return {
    async open(network) {
      const { endpoint, number } = await ask<{ endpoint: string; number: number }>(NETWORKS[network])
      return { endpoint, traffic: () => ask({ traffic: number }) }
    },
    [Symbol.dispose]: () => void server.stdin.end(),
  }
}
