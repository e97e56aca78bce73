import { once } from 'node:events'
import { Agent, createServer, request } from 'node:http'
import { text } from 'node:stream/consumers'
import { expect, test } from 'vitest'
import { drain } from './drain.ts'

test('a draining server answers on an open connection and ends it, and waits for a review under way', async () => {
  const server = createServer((incoming, response) => void text(incoming).then((body) => response.end(body)))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const options = {
    port: server.address().port,
    host: '127.0.0.1',
    method: 'POST',
    agent: new Agent({ keepAlive: true }),
  }
  const answerTo = async (outgoing) => {
    const [response] = await once(outgoing, 'response')
    return [await text(response), response.headers.connection, outgoing.reusedSocket]
  }
  expect(await answerTo(request(options).end('before'))).toEqual(['before', 'keep-alive', false])

  const grace = Promise.withResolvers()
  const drained = drain(server, () => grace.promise)
  expect(await answerTo(request(options).end('during'))).toEqual(['during', 'close', true])

  const slow = request(options)
  slow.write('under ')
  await once(server, 'request')
  grace.resolve()
  await expect.poll(() => server.listening).toBe(false)
  expect(await answerTo(slow.end('way'))).toEqual(['under way', 'close', false])
  await drained
})
