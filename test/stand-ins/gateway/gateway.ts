import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { Agent, createServer, request as send } from 'node:https'
import { buffer } from 'node:stream/consumers'
import { noteSecret } from '../../support/known-secrets.ts'
import { answering, listen, storeCertificate } from '../listen.ts'
import { element } from './answer.ts'
import { readRequest } from './request.ts'

const endToEnd = ({ connection: _a, expect: _b, 'transfer-encoding': _c, ...headers }) => headers

/** The Host header stays as it was signed, so the store still checks every signature. */
async function forward({ method, url, headers, body }, endpoint, agent) {
  const outgoing = send(endpoint, { method, path: url, headers: endToEnd(headers), agent })
  const [response] = await once(outgoing.end(body), 'response')
  return { status: response.statusCode, headers: endToEnd(response.headers), body: await buffer(response) }
}

const concerns = (request, scope) => request.bucket === scope || request.assumes?.name?.endsWith(`@${scope}`)

/**
 * S3 and STS as the store serves them, plus behaviours that it lacks. A behaviour is `(request, next) => answer`.
 * A scope is a name: it covers S3 calls to that bucket, and STS calls for sessions of that namespace.
 */
export async function startGateway(certificate = storeCertificate()) {
  const agent = new Agent({ ca: readFileSync(process.env.AWS_CA_BUNDLE), keepAlive: true })
  const rules = new Set()
  const sessions = new Map()
  const endpoints = new Map()
  const records = []

  async function askStore(request) {
    const answer = await forward(request, endpoints.get(request.bucket) ?? process.env.S3_ENDPOINT, agent)
    if (request.service === 'sts' && answer.status === 200) {
      sessions.set(element(answer, 'AccessKeyId'), request.assumes)
      noteSecret(element(answer, 'SecretAccessKey'))
    }
    return answer
  }

  async function handle(incoming) {
    const request = await readRequest(incoming)
    request.session = sessions.get(request.keyId)
    const { body: _, ...record } = request
    records.push(record)
    const chain = [...rules].filter(({ scope }) => concerns(request, scope))
    const pass = (index) => (chain[index] ? chain[index].behaviour(request, () => pass(index + 1)) : askStore(request))
    const answer = await pass(0)
    record.status = answer.status
    return answer
  }

  // Never closes an idle connection, which could race with a client's next request.
  const server = createServer({ ...certificate, keepAliveTimeout: 0 }, answering(handle))
  server.on('close', () => agent.destroy())
  return {
    ...(await listen(server)),
    /** Returns a function that takes the behaviour away again. */
    add(scope, behaviour) {
      const rule = { scope, behaviour }
      rules.add(rule)
      return () => rules.delete(rule)
    },
    /** Passes this bucket's requests to the store that has it. */
    route: ({ name, endpoint }) => void endpoints.set(name, endpoint),
    /** What was assumed to get this access key, if it is a session's. */
    session: (keyId) => sessions.get(keyId),
    /** What `readRequest` gives, with the signer's `session` and, once answered, the `status`. */
    requests: (scope, operation) =>
      records.filter((record) => concerns(record, scope) && (!operation || record.operation === operation)),
  }
}
