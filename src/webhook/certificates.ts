import { isDeepStrictEqual } from 'node:util'
import type { Logger } from 'pino'
import type { KubeObject } from '../api/object.ts'
import { getIfExists, type Kube } from '../kube/client.ts'
import { Informer } from '../kube/informer.ts'
import { pathOf } from '../kube/paths.ts'
import { KeyedQueue, type Next } from '../kube/queue.ts'
import { currentAuthorities, currentLeaf, isUsable, type KeyPair } from './authority.ts'

/** The name of both the Secret with the authorities and the ConfigMap that shows their certificates to agents. */
const CA_NAME = 's3mount-ca'
const CONTROLLER_NAME = 's3mount-controller'
const WEBHOOK_CONFIGURATION = 's3mount'
const RECHECK_MS = 60_000

interface DataObject extends KubeObject {
  data?: Record<string, string>
}

interface WebhookConfiguration extends KubeObject {
  webhooks?: { clientConfig: { caBundle?: string } }[]
}

/**
 * Keeps this replica's serving certificate valid and trusted. Every replica runs it; the API server's version checks
 * decide who writes, and the loser reads again.
 */
export class Certificates {
  readonly #kube: Kube
  readonly #namespace: string
  readonly #serve: (leaf: KeyPair) => void
  #leaf: KeyPair | undefined

  constructor(kube: Kube, namespace: string, serve: (leaf: KeyPair) => void) {
    this.#kube = kube
    this.#namespace = namespace
    this.#serve = serve
  }

  /** Whether there is a certificate that the API server was told to trust. */
  get ready(): boolean {
    return this.#leaf !== undefined
  }

  async reconcile(now: Date): Promise<void> {
    const secret = await this.#read('secrets')
    const authorities = await currentAuthorities(decode(secret?.data ?? {}), now)
    await this.#write('secrets', secret, encode(authorities))

    // Trust comes first, or a new leaf would be refused.
    const bundle = authorities.map(({ cert }) => cert).join('')
    await this.#write('configmaps', await this.#read('configmaps'), { 'ca.crt': bundle })
    await this.#publishToApiServer(Buffer.from(bundle).toString('base64'))

    const leaf = await currentLeaf(this.#leaf, authorities, [`${CONTROLLER_NAME}.${this.#namespace}.svc`], now)
    if (leaf !== this.#leaf) this.#serve(leaf)
    this.#leaf = leaf
  }

  #read(resource: 'secrets' | 'configmaps'): Promise<DataObject | undefined> {
    return getIfExists(this.#kube, pathOf(resource, { namespace: this.#namespace, name: CA_NAME }))
  }

  async #write(resource: 'secrets' | 'configmaps', found: DataObject | undefined, data: object): Promise<void> {
    const namespace = this.#namespace
    if (isDeepStrictEqual(found?.data, data)) return
    if (found) {
      await this.#kube.replace(pathOf(resource, { namespace, name: CA_NAME }), { ...found, data })
      return
    }
    // Owned by the Deployment, so that an uninstall leaves no key behind.
    const owner = await this.#kube.get<KubeObject>(pathOf('deployments', { namespace, name: CONTROLLER_NAME }))
    const reference = { apiVersion: 'apps/v1', kind: 'Deployment', name: CONTROLLER_NAME, uid: owner.metadata.uid }
    const metadata = { name: CA_NAME, ownerReferences: [reference] }
    await this.#kube.create(pathOf(resource, { namespace }), { metadata, data })
  }

  async #publishToApiServer(caBundle: string): Promise<void> {
    const path = pathOf('mutatingwebhookconfigurations', { name: WEBHOOK_CONFIGURATION })
    const { metadata, webhooks = [] } = await this.#kube.get<WebhookConfiguration>(path)
    if (webhooks.every(({ clientConfig }) => clientConfig.caBundle === caBundle)) return
    await this.#kube.patch(path, 'json-patch', [
      { op: 'replace', path: '/metadata/resourceVersion', value: metadata.resourceVersion },
      ...webhooks.map((_, index) => ({ op: 'add', path: `/webhooks/${index}/clientConfig/caBundle`, value: caBundle })),
    ])
  }
}

/** Reconciles now and then, and at once when a GitOps tool puts the webhook's configuration back without our bundle. */
export async function keepCertificates(
  certificates: Certificates,
  kube: Kube,
  log: Logger,
  signal: AbortSignal,
): Promise<void> {
  const reconcile = async (): Promise<Next> => {
    await certificates.reconcile(new Date())
    return { afterMs: RECHECK_MS }
  }
  const queue = new KeyedQueue(reconcile, { concurrency: 1, backoff: { firstMs: 200, longestMs: 5000 }, log })
  const watch = new Informer<KubeObject, string>(
    kube,
    {
      path: pathOf('mutatingwebhookconfigurations'),
      selectors: { fieldSelector: `metadata.name=${WEBHOOK_CONFIGURATION}` },
      keep: ({ metadata }) => metadata.resourceVersion,
    },
    log,
  )
  watch.onChange(() => queue.add('certificates'))
  await watch.run(signal)
  queue.stop()
}

/** The entries are `0.crt`, `0.key`, `1.crt` and so on, oldest first. */
function encode(authorities: readonly KeyPair[]): Record<string, string> {
  const entries = authorities.flatMap(({ cert, key }, index) => [
    [`${index}.crt`, Buffer.from(cert).toString('base64')] as const,
    [`${index}.key`, Buffer.from(key).toString('base64')] as const,
  ])
  return Object.fromEntries(entries)
}

function decode(data: Record<string, string>): KeyPair[] {
  const text = (name: string): string => Buffer.from(data[name] ?? '', 'base64').toString()
  const pairs: KeyPair[] = []
  for (let index = 0; `${index}.crt` in data; index++) {
    pairs.push({ cert: text(`${index}.crt`), key: text(`${index}.key`) })
  }
  return pairs.filter(isUsable)
}
