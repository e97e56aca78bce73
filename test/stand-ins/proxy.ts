import { createServer } from 'node:http'
import { connect } from 'node:net'
import { pipeline } from 'node:stream'
import { listen } from './listen.ts'

/** An HTTPS proxy that connects to the given URLs and to nothing else. */
export async function startProxy(urls) {
  const targets = new Map(urls.map((url) => [new URL(url).host, new URL(url)]))
  /** The ports that it connected from. A server tells by them who came through it. */
  const sourcePorts = new Set()

  const server = createServer((_request, response) => response.writeHead(405).end())
  server.on('connect', (request, client, head) => {
    const target = targets.get(request.url)
    if (!target) {
      client.on('error', () => undefined).end('HTTP/1.1 403 Forbidden\r\n\r\n')
      return
    }
    const upstream = connect(Number(target.port), target.hostname, () => {
      sourcePorts.add(upstream.localPort)
      client.write('HTTP/1.1 200 Connection Established\r\n\r\n')
    })
    upstream.write(head)
    pipeline(client, upstream, client, () => undefined)
  })
  return { ...(await listen(server)), sourcePorts }
}
