import { once } from 'node:events'
import { createServer } from 'node:http'
import { pino, type Logger } from 'pino'
import type { Registry } from 'prom-client'
import { messageOf } from '../api/problem.ts'

/** Runs a long-lived process. The signal aborts when Kubernetes asks it to stop. */
export function runProcess(name: string, main: (log: Logger, stopping: AbortSignal) => Promise<void>): void {
  const log = pino({
    name,
    level: process.env.LOG_LEVEL ?? 'info',
    base: {},
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
  })
  const stopping = new AbortController()
  for (const signal of ['SIGTERM', 'SIGINT']) process.once(signal, () => stopping.abort())
  main(log, stopping.signal).then(
    () => process.exit(0),
    (error: unknown) => {
      log.fatal(messageOf(error))
      process.exit(1)
    },
  )
}

export function required<Name extends string>(values: Partial<Record<Name, string>>, name: Name): string {
  const value = values[name]
  if (!value) throw new Error(`--${name} is required`)
  return value
}

export function port<Name extends string>(values: Partial<Record<Name, string>>, name: Name): number {
  const value = required(values, name)
  if (!/^[1-9]\d*$/.test(value) || Number(value) > 65_535)
    throw new Error(`--${name} must be from 1 to 65535, not ${value}`)
  return Number(value)
}

/** `/healthz` answers while the process runs; `/readyz` names what it still lacks; `/metrics` is for Prometheus. */
export async function serveHealth(
  healthPort: number,
  registry: Registry,
  needs: () => Record<string, boolean>,
): Promise<void> {
  const server = createServer(({ url }, response) => {
    const lacking = Object.entries(needs()).flatMap(([need, met]) => (met ? [] : need))
    if (url === '/metrics') {
      registry.metrics().then(
        (text) => response.writeHead(200, { 'content-type': registry.contentType }).end(text),
        () => response.writeHead(500).end(),
      )
    } else if (url !== '/healthz' && url !== '/readyz') response.writeHead(404).end()
    else if (url === '/readyz' && lacking.length > 0) response.writeHead(503).end(`waiting for ${lacking.join(', ')}\n`)
    else response.end('ok\n')
  })
  await once(server.listen(healthPort), 'listening')
}
