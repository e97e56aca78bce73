import type { Server } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'

const GRACE_MS = 1000

/**
 * Closes the webhook's server without failing a review.
 *
 * The API server keeps using an open connection after the pod has left the Service, and does not send a review again
 * if the connection is closed under it. So each connection in use is ended by its next answer, and only those that
 * stay idle for the whole grace period are closed from this side.
 */
export async function drain(server: Server, grace: () => Promise<unknown> = () => sleep(GRACE_MS)): Promise<void> {
  server.prependListener('request', (_, response) => response.setHeader('connection', 'close'))
  await grace()
  await server[Symbol.asyncDispose]()
}
