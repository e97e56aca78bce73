import { hash } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { messageOf } from './main.ts'
import { say } from './progress.ts'
import { waitFor } from './wait.ts'

/** Longer than the slowest holder, a build of Kubernetes from source. */
const PATIENCE_SECONDS = 3600

/** What this process holds. Steps that run side by side wait for each other without a word. */
const held = new Set<string>()

/** Takes a machine-wide lock. It is an abstract Unix socket, so it cannot outlive a killed holder. */
export async function lock(name: string): Promise<Disposable> {
  const address = `\0s3mount-${hash('sha256', name)}`
  const server = createServer()
  async function acquire(): Promise<boolean> {
    try {
      await once(server.listen(address), 'listening')
      held.add(name)
      return true
    } catch (error) {
      // Only this one means that someone holds it. A system without abstract sockets gives EINVAL.
      if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') return false
      throw new Error(`cannot lock ${name}: ${messageOf(error)}`)
    }
  }
  if (!(await acquire())) {
    if (!held.has(name)) say(`Waiting for another command that is working on ${name}`)
    await waitFor(name, acquire, { seconds: PATIENCE_SECONDS })
  }
  return {
    [Symbol.dispose]() {
      held.delete(name)
      server.close()
    },
  }
}
