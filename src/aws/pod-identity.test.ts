import { once } from 'node:events'
import { createServer } from 'node:http'
import { expect, onTestFinished, test } from 'vitest'
import { getCredentials } from './identity.ts'

async function askAgent(listener) {
  const server = createServer(listener)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  const podIdentity = `http://127.0.0.1:${server.address().port}/v1/credentials`
  const identity = {
    auth: { type: 'ServiceAccount' },
    serviceAccount: { name: 'etl' },
    tokens: { 'pods.eks.amazonaws.com': 'hunter2' },
  }
  return getCredentials(identity, { aws: { endpoints: { podIdentity } } })
}

const answering = (status, body) => (_, response) => response.writeHead(status).end(body)

test("the agent's answer becomes a session", async () => {
  const body = { AccessKeyId: 'id', SecretAccessKey: 'secret', Token: 'token', Expiration: '2099-01-01T00:00:00Z' }
  expect(await askAgent(answering(200, JSON.stringify(body)))).toEqual({
    credentials: { accessKeyId: 'id', secretAccessKey: 'secret', sessionToken: 'token' },
    expires: new Date(body.Expiration),
  })
})

test.for([
  ['has no association', answering(404, 'hunter2'), 'service account etl has no role'],
  ['refuses the token', answering(400, 'hunter2'), 'refused the token of service account etl (400)'],
  ['is denied', answering(403, 'hunter2'), 'was denied the role of service account etl (403)'],
  ['fails', answering(500, 'hunter2'), 'answered 500'],
  ['sends something else', answering(200, 'hunter2'), 'answered 200 with no credentials'],
  ['hangs up', (request) => request.socket.destroy(), 'ECONNRESET'],
  ['never answers', () => undefined, 'no answer in time'],
])('an agent that %s is reported as such', async ([, listener, words]) => {
  const { problem } = await askAgent(listener).catch((error) => error)
  expect(problem).toEqual({ reason: 'IdentityUnavailable', message: expect.stringContaining(words) })
  expect(problem.message.includes('Create a Pod Identity association')).toBe(words.includes('has no role'))
  expect(problem.message).not.toContain('hunter2')
})
