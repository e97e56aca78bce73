import { KubeConfig } from '@kubernetes/client-node/dist/config.js'
import { once } from 'node:events'
import { createServer } from 'node:https'
import { expect, onTestFinished, test } from 'vitest'
import { eventually } from '../../test/support/eventually.ts'
import { silentLog } from '../../test/support/objects.ts'
import { currentAuthorities, currentLeaf } from '../webhook/authority.ts'
import { KubeClient } from './client.ts'
import { Informer } from './informer.ts'

async function clientOf(handle) {
  const authorities = await currentAuthorities([], new Date())
  const server = createServer(await currentLeaf(undefined, authorities, ['api'], new Date()), handle)
  onTestFinished(() => server.close().closeAllConnections())
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const caData = Buffer.from(authorities[0].cert).toString('base64')
  const config = new KubeConfig()
  const cluster = { name: 'test', server: `https://127.0.0.1:${server.address().port}`, caData, tlsServerName: 'api' }
  config.loadFromClusterAndUser(cluster, { name: 'test', token: 'token' })
  return new KubeClient(config)
}

test('a watch whose connection breaks in the middle of an event goes on from the one before', async () => {
  const added = (name, resourceVersion) =>
    JSON.stringify({ type: 'ADDED', object: { metadata: { name, resourceVersion } } })
  const kube = await clientOf(({ url }, response) => {
    const from = new URL(url, 'https://api').searchParams.get('resourceVersion')
    if (from === null) response.end(JSON.stringify({ metadata: { resourceVersion: '1' }, items: [] }))
    else if (from === '2') response.write(`${added('b', '3')}\n`)
    else response.write(`${added('a', '2')}\n${added('b', '3').slice(0, 30)}`, () => response.socket.end())
  })
  const informer = new Informer(kube, { path: '/things', keep: (raw) => raw.metadata.name }, silentLog)
  const stop = new AbortController()
  const running = informer.run(stop.signal)
  await eventually(() => expect([...informer.values()]).toEqual(['a', 'b']))
  stop.abort()
  await running
})

test('an answer that cannot be parsed is not quoted, since it may be a Secret', async () => {
  const kube = await clientOf((_, response) => response.end('{"data": hunter2'))
  await expect(kube.get('/secret')).rejects.toThrow(/^the API server sent an incomplete answer$/)
})
