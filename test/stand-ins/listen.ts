import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { Server as TlsServer } from 'node:tls'

/** The address of this machine that pods reach. */
export const storeHost = new URL(process.env.S3_ENDPOINT).hostname

/** The store's own certificate, which the installed chart trusts. */
export function storeCertificate() {
  const read = (name) => readFileSync(join(dirname(process.env.AWS_CA_BUNDLE), name))
  return { cert: read('s3.crt'), key: read('s3.key') }
}

/** Starts a server, by default where pods reach it. Disposing of the result cuts its connections too. */
export async function listen(server, { host = storeHost, port = 0 } = {}) {
  const sockets = new Set()
  let connections = 0
  server.on('connection', (socket) => {
    connections++
    sockets.add(socket.on('close', () => sockets.delete(socket)))
  })
  await once(server.listen(port, host), 'listening')
  return {
    url: `${server instanceof TlsServer ? 'https' : 'http'}://${host}:${server.address().port}`,
    connections: () => connections,
    [Symbol.dispose]() {
      server.close()
      for (const socket of sockets) socket.destroy()
    },
  }
}

/** A request listener from a function that returns `{status, headers, body}`. */
export function answering(handle) {
  return (request, response) => {
    handle(request).then(
      ({ status = 200, headers, body }) => response.writeHead(status, headers).end(body),
      (error) => response.writeHead(502).end(String(error)),
    )
  }
}
