import { createHash } from 'node:crypto'
import { createServer } from 'node:net'
import { say } from './progress.ts'
import { waitFor } from './wait.ts'

/** Longer than the slowest holder, a cold build of Kubernetes. */
const PATIENCE_SECONDS = 3600

/** Takes a machine-wide lock. It is an abstract Unix socket, so it cannot outlive a killed holder. */
export async function lock(name: string): Promise<Disposable> {
  const address = `\0s3mount-${createHash('sha256').update(name).digest('hex')}`
  const server = createServer()
  const acquire = (): Promise<boolean> =>
    new Promise((resolve) => {
      server.removeAllListeners()
      server.once('error', () => resolve(false)).listen(address, () => resolve(true))
    })
  if (!(await acquire())) {
    say(`Waiting for another command that is working on ${name}`)
    await waitFor(name, acquire, { seconds: PATIENCE_SECONDS })
  }
  return { [Symbol.dispose]: () => void server.close() }
}
