import { once } from 'node:events'
import { createServer, type AddressInfo } from 'node:net'

/** A free port of loopback for each name. All are held open until the last is known, so that no two are the same. */
export async function freePorts(names: string[]): Promise<Record<string, number>> {
  const ports: Record<string, number> = {}
  await using held = new AsyncDisposableStack()
  for (const name of names) {
    const server = held.use(createServer().listen(0, '127.0.0.1'))
    await once(server, 'listening')
    ports[name] = (server.address() as AddressInfo).port
  }
  return ports
}
