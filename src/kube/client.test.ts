import { KubeConfig } from '@kubernetes/client-node/dist/config.js'
import { once } from 'node:events'
import { createServer } from 'node:https'
import { join } from 'node:path'
import { pipeline } from 'node:stream'
import { expect, onTestFinished, test } from 'vitest'
import { output } from '../../test/support/command.ts'
import { eventually } from '../../test/support/eventually.ts'
import { rawPod, silentLog } from '../../test/support/objects.ts'
import { currentCas, currentLeaf } from '../webhook/certificates/ca.ts'
import { KubeClient } from './client.ts'
import { Informer } from './informer.ts'

async function serve(handle) {
  const authorities = await currentCas([], new Date())
  const server = createServer(await currentLeaf(undefined, authorities, ['api'], new Date()), handle)
  onTestFinished(() => server.close().closeAllConnections())
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const caData = Buffer.from(authorities[0].cert).toString('base64')
  return { name: 'test', server: `https://127.0.0.1:${server.address().port}`, caData, tlsServerName: 'api' }
}

async function clientOf(handle) {
  const config = new KubeConfig()
  config.loadFromClusterAndUser(await serve(handle), { name: 'test', token: 'token' })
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
  await eventually(() => expect(informer.list()).toEqual(['a', 'b']))
  stop.abort()
  await running
})

test('an answer that cannot be parsed is not quoted, since it may be a Secret', async () => {
  const kube = await clientOf((_, response) => response.end('{"data": hunter2'))
  await expect(kube.get('/secret')).rejects.toThrow(/^the API server sent an incomplete answer$/)
})

test('500 pods of 250 KiB are listed and kept in a heap of 80 MiB', async () => {
  const count = 500
  // A name that is cut from this text must not keep all of it alive.
  const annotations = { 's3mount.dev/only': 'a-mount-with-a-long-name'.padEnd(250 * 1024) }
  function* page(from, to) {
    yield `{"metadata":${JSON.stringify({ resourceVersion: '1', continue: to < count ? String(to) : '' })},"items":[`
    for (let at = from; at < to; at++) yield (at > from ? ',' : '') + JSON.stringify(rawPod(`p${at}`, { annotations }))
    yield ']}'
  }
  const cluster = await serve(({ url }, response) => {
    const query = new URL(url, 'https://api').searchParams
    const from = Number(query.get('continue'))
    if (query.has('watch')) return
    pipeline(page(from, Math.min(count, from + Number(query.get('limit')))), response, () => undefined)
  })
  const program = join(import.meta.dirname, '../../test/support/count-pods.ts')
  expect(await output([process.execPath, '--max-old-space-size=80', program, JSON.stringify(cluster)])).toBe('500')
})
