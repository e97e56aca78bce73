import { KubeConfig } from '@kubernetes/client-node/dist/config.js'
import { existsSync } from 'node:fs'
import { homedir } from 'node:os'
import { delimiter, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { KubeClient, type Kube } from '../kube/client.ts'
import { pathOf, type Resource } from '../kube/paths.ts'
import { UserError } from './errors.ts'
import type { Format } from './terminal.ts'

const POLL_MS = 100

/** kubectl's flags that choose the cluster, the user and the namespace. */
export interface KubeFlags {
  namespace?: string
  context?: string
  kubeconfig?: string
  as?: string
  asGroup?: string[]
}

/** The flags that several commands have. */
export interface CommonOptions extends KubeFlags {
  allNamespaces?: boolean
  output?: Format
  dryRun?: 'none' | 'client' | 'server'
  /** In milliseconds. */
  timeout: number
  wait?: boolean
}

/** The chosen kubeconfig context: a client with the caller's own rights, and a namespace. */
export interface KubeContext {
  config: KubeConfig
  kube: Kube
  namespace: string
}

export function openContext(options: KubeFlags): KubeContext {
  if (options.asGroup?.length && !options.as) throw new UserError('--as-group needs --as, which names the user.')
  const config = loadConfig(options.kubeconfig)
  if (options.context) config.setCurrentContext(options.context)
  const name = config.getCurrentContext()
  const context = config.getContextObject(name)
  if (!context) {
    throw new UserError(
      `the kubeconfig has no ${name ? `context "${name}"` : 'current context'}. Name one with --context.`,
    )
  }
  if (options.as) impersonate(config, options.as, options.asGroup ?? [])
  return { config, kube: new KubeClient(config), namespace: options.namespace ?? context.namespace ?? 'default' }
}

/** The library knows no groups. Every request and every exec takes its headers from this method. */
function impersonate(config: KubeConfig, user: string, groups: string[]): void {
  const apply = config.applyToHTTPSOptions.bind(config)
  config.applyToHTTPSOptions = async (request) => {
    await apply(request)
    const headers = { 'Impersonate-User': user, ...(groups.length > 0 && { 'Impersonate-Group': groups }) }
    Object.assign(request, { headers: { ...(request.headers as object), ...headers } })
  }
}

export const isDryRun = ({ dryRun }: CommonOptions): boolean => dryRun === 'client' || dryRun === 'server'

export const dryRunSuffix = (options: CommonOptions): string =>
  isDryRun(options) ? ` (${options.dryRun} dry run)` : ''

function loadConfig(explicit: string | undefined): KubeConfig {
  const listed = (process.env.KUBECONFIG || join(homedir(), '.kube', 'config')).split(delimiter)
  const files = (explicit ? [explicit] : listed).filter((file) => existsSync(file))
  const merged = new KubeConfig()
  if (files.length === 0) {
    if (explicit || !process.env.KUBERNETES_SERVICE_HOST) {
      throw new UserError(`there is no kubeconfig at ${explicit ?? listed.join(' or ')}. Name one with --kubeconfig.`)
    }
    merged.loadFromCluster()
    return merged
  }
  const parts = files.map((file) => {
    const part = new KubeConfig()
    try {
      part.loadFromFile(file)
    } catch {
      // Not the parser's message, which quotes the file.
      throw new UserError(`cannot read ${file} as a kubeconfig. See what kubectl config view says of it.`)
    }
    return part
  })
  // As in kubectl, the first entry of a name counts. The library's own merge would refuse the second.
  merged.loadFromOptions({
    clusters: parts.flatMap(({ clusters }) => clusters),
    users: parts.flatMap(({ users }) => users),
    contexts: parts.flatMap(({ contexts }) => contexts),
    currentContext: parts.find(({ currentContext }) => currentContext)?.currentContext ?? '',
  })
  return merged
}

/** Lists all pages. */
export async function list<T>(kube: Kube, resource: Resource, namespace?: string, labelSelector = ''): Promise<T[]> {
  const items: T[] = []
  let next = ''
  do {
    const query = new URLSearchParams({ limit: '500', continue: next, labelSelector }).toString()
    const page = await kube.get<{ items: T[]; metadata: { continue?: string } }>(
      `${pathOf(resource, { namespace })}?${query}`,
    )
    items.push(...page.items)
    next = page.metadata.continue ?? ''
  } while (next)
  return items
}

/** Asks until there is an answer. Undefined once the time is up. */
export async function poll<T>(timeoutMs: number, ask: () => Promise<T | undefined>): Promise<T | undefined> {
  const started = performance.now()
  for (;;) {
    const answer = await ask()
    const waited = performance.now() - started
    if (answer !== undefined || waited >= timeoutMs) return answer
    await sleep(Math.min(POLL_MS + waited / 10, 2000))
  }
}
