// Asks the API server directly, for what tests poll: each start of kubectl takes a tenth of a second of a processor.
import { once } from 'node:events'
import { Agent, request } from 'node:https'
import { text } from 'node:stream/consumers'
import { kubectl } from './kubectl.ts'

const [CORE, OURS] = ['/api/v1', '/apis/s3mount.dev/v1']
const GROUPS = { configmaps: CORE, events: CORE, pods: CORE, secrets: CORE, serviceaccounts: CORE, s3mounts: OURS }

let connection

async function connect() {
  const config = JSON.parse(await kubectl(['config', 'view', '--minify', '--flatten', '--output=json']))
  const [[{ cluster }], [{ user }]] = [config.clusters, config.users]
  const agent = new Agent({
    ca: atob(cluster['certificate-authority-data']),
    cert: atob(user['client-certificate-data']),
    key: atob(user['client-key-data']),
    keepAlive: true,
    // Drops an idle connection well before the API server would, which could race with the next request.
    timeout: 30_000,
  })
  return { server: cluster.server, agent }
}

/** The body of the answer. An error has the answer's `status`. */
export async function api(path, method = 'GET', object) {
  const { server, agent } = await (connection ??= connect())
  const outgoing = request(server + path, { method, agent, headers: { 'content-type': 'application/json' } })
  const [response] = await once(outgoing.end(JSON.stringify(object)), 'response')
  const [body, status] = [await text(response), response.statusCode]
  if (status >= 300) throw Object.assign(new Error(`${method} ${path} gave ${status}: ${body}`), { status })
  return body
}

function pathOf(object, namespace) {
  const [kind, ...name] = object.split('/')
  if (kind === 'cep') return [OURS, 'clusterencryptionpolicies', ...name].join('/')
  const plural = kind.endsWith('s') ? kind : `${kind}s`
  return GROUPS[plural] && [GROUPS[plural], ...(namespace ? ['namespaces', namespace] : []), plural, ...name].join('/')
}

/** As `kubectl get OBJECT -o json`, which it runs for kinds that it does not know. No namespace means all. */
export async function get(object, namespace) {
  const path = pathOf(object, namespace)
  const scope = namespace ? `--namespace=${namespace}` : '--all-namespaces'
  if (!path) return JSON.parse(await kubectl(['get', object, scope, '--output=json']))
  const found = JSON.parse(await api(path))
  for (const item of found.items ?? []) item.kind ??= found.kind.replace(/List$/, '')
  return found
}
