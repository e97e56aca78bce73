import { isDeepStrictEqual } from 'node:util'
import type { Logger } from 'pino'
import { CONTROLLER_NAME } from '../../api/names.ts'
import type { KubeObject } from '../../api/object.ts'
import { getIfExists, type Kube } from '../../kube/client.ts'
import { Informer } from '../../kube/informer.ts'
import { pathOf } from '../../kube/paths.ts'
import { KeyedQueue, type Requeue } from '../../kube/queue.ts'
import { currentCas, currentLeaf, isUsable, type KeyPair } from './ca.ts'
import { isInjected, ISSUED_NAME, readIssued } from './cert-manager.ts'

/** The name of both the Secret with the CAs and the ConfigMap that shows their certificates to agents. */
const CA_NAME = 's3mount-ca'
const WEBHOOK_CONFIGURATION = 's3mount'
const WEBHOOK_PATH = pathOf('mutatingwebhookconfigurations', { name: WEBHOOK_CONFIGURATION })
/** Where the webhook's configuration has it, cert-manager owns `caBundle`. So all replicas change over at once. */
const INJECTOR_ANNOTATION = 'cert-manager.io/inject-ca-from'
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

  /** The watches that tell of a change which cannot wait for the next round. */
  get watched(): { path: string; name: string }[] {
    return [
      { path: pathOf('mutatingwebhookconfigurations'), name: WEBHOOK_CONFIGURATION },
      { path: pathOf('secrets', { namespace: this.#namespace }), name: ISSUED_NAME },
    ]
  }

  async reconcile(now: Date): Promise<void> {
    const configuration = await this.#kube.get<WebhookConfiguration>(WEBHOOK_PATH)
    const host = `${CONTROLLER_NAME}.${this.#namespace}.svc`
    // Either way trust comes first, or a new leaf would be refused.
    const leaf = configuration.metadata.annotations?.[INJECTOR_ANNOTATION]
      ? await this.#issuedLeaf(configuration, host)
      : await this.#ownLeaf(configuration, host, now)
    if (!isDeepStrictEqual(leaf, this.#leaf)) this.#serve(leaf)
    this.#leaf = leaf
  }

  async #ownLeaf(configuration: WebhookConfiguration, host: string, now: Date): Promise<KeyPair> {
    const secret = await this.#read('secrets')
    const cas = await currentCas(decode(secret?.data ?? {}), now)
    await this.#write('secrets', secret, encode(cas))
    const bundle = cas.map(({ cert }) => cert).join('')
    await this.#publishToAgents(bundle)
    await this.#publishToApiServer(configuration, Buffer.from(bundle).toString('base64'))
    return currentLeaf(this.#leaf, cas, [host], now)
  }

  async #issuedLeaf({ webhooks = [] }: WebhookConfiguration, host: string): Promise<KeyPair> {
    const { leaf, bundle } = readIssued((await this.#read('secrets', ISSUED_NAME))?.data, host)
    if (!webhooks.every(({ clientConfig }) => isInjected(bundle, clientConfig.caBundle))) {
      throw new Error(
        `the webhook's caBundle lacks the ca.crt of ${ISSUED_NAME}. Is cert-manager's cainjector running?`,
      )
    }
    await this.#publishToAgents(bundle)
    return leaf
  }

  #read(resource: 'secrets' | 'configmaps', name = CA_NAME): Promise<DataObject | undefined> {
    return getIfExists(this.#kube, pathOf(resource, { namespace: this.#namespace, name }))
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

  async #publishToAgents(bundle: string): Promise<void> {
    await this.#write('configmaps', await this.#read('configmaps'), { 'ca.crt': bundle })
  }

  async #publishToApiServer({ metadata, webhooks = [] }: WebhookConfiguration, caBundle: string): Promise<void> {
    if (webhooks.every(({ clientConfig }) => clientConfig.caBundle === caBundle)) return
    await this.#kube.patch(WEBHOOK_PATH, 'json-patch', [
      { op: 'replace', path: '/metadata/resourceVersion', value: metadata.resourceVersion },
      ...webhooks.map((_, index) => ({ op: 'add', path: `/webhooks/${index}/clientConfig/caBundle`, value: caBundle })),
    ])
  }
}

/** Reconciles now and then, and at once on a renewal, or when a GitOps tool puts the webhook back without our bundle. */
export async function keepCertificates(
  certificates: Certificates,
  kube: Kube,
  log: Logger,
  signal: AbortSignal,
): Promise<void> {
  const reconcile = async (): Promise<Requeue> => {
    await certificates.reconcile(new Date())
    return { afterMs: RECHECK_MS }
  }
  const queue = new KeyedQueue(reconcile, { concurrency: 1, backoff: { firstMs: 200, longestMs: 5000 }, log })
  const watches = certificates.watched.map(({ path, name }) => {
    const selectors = { fieldSelector: `metadata.name=${name}` }
    const keep = ({ metadata }: KubeObject): string => metadata.resourceVersion
    const watch = new Informer(kube, { path, selectors, metadataOnly: true, keep }, log)
    watch.onChange(() => queue.add('certificates'))
    return watch.run(signal)
  })
  await Promise.all(watches)
  queue.stop()
}

/** The entries are `0.crt`, `0.key`, `1.crt` and so on, oldest first. */
function encode(cas: readonly KeyPair[]): Record<string, string> {
  const entries = cas.flatMap(({ cert, key }, index) => [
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
