// Looks for secrets where none may be. A finding names the place, never the secret.
import { knownSecrets } from '../../support/known-secrets.ts'
import { get } from './api.ts'
import { onNode, SYSTEM } from './kubectl.ts'

/** Service-account tokens and the store's session tokens are both JWTs. */
const TOKEN = /eyJ[\w-]{10,}\.eyJ[\w-]{10,}/

/** Takes pairs of a place and its text. */
function placesWithSecrets(texts) {
  const spellings = knownSecrets().flatMap((secret) => [secret, btoa(secret), encodeURIComponent(secret)])
  const leaks = (text) => TOKEN.test(text) || spellings.some((secret) => text.includes(secret))
  return texts.filter(([, text]) => leaks(text)).map(([place]) => place)
}

/** In one namespace, or else in all. */
export async function leaksInObjects(namespace) {
  const lists = await Promise.all(['events', 's3mounts', 'pods', 'configmaps'].map((kind) => get(kind, namespace)))
  const items = lists.flatMap((list) => list.items)
  return placesWithSecrets(items.map((item) => [`${item.kind} ${item.metadata.name}`, JSON.stringify(item)]))
}

/** Reads the node's files, which also hold what restarted containers wrote. */
export async function leaksInLogs(namespace, node = onNode) {
  const logs = await readOn(node, `/var/log/pods/${namespace}_*/*/*.log*`)
  if (namespace === SYSTEM && logs.length === 0) throw new Error(`found no log of ${SYSTEM} to scan`)
  return placesWithSecrets(logs)
}

export async function leaksInProcesses(node = onNode) {
  return placesWithSecrets(await readOn(node, '/proc/[0-9]*/cmdline /proc/[0-9]*/environ'))
}

/** Pairs of a file's name and one of its lines. Files may vanish meanwhile, so grep's status says nothing. */
async function readOn(node, globs) {
  const lines = await node('sh', '-c', `grep --text --with-filename --no-messages . ${globs}; true`)
  return lines ? lines.split('\n').map((line) => [line.slice(0, line.indexOf(':')), line]) : []
}

async function refuse(...scans) {
  const places = new Set((await Promise.all(scans)).flat())
  if (places.size > 0) throw new Error(`found a secret in: ${[...places].join(', ')}`)
}

/** Call this before a namespace goes, with its Events, statuses and engines. */
export const scanTenant = (namespace) => refuse(leaksInObjects(namespace), leaksInProcesses())

/** For the worker, which the other scans leave out. */
export const scanNode = (node) => refuse(leaksInLogs(SYSTEM, node), leaksInProcesses(node))

/** Call this before any of the chart's pods is replaced, with its log. */
export const scanCluster = () => refuse(leaksInObjects(), leaksInLogs(SYSTEM), leaksInProcesses())
