import { KubeConfig } from '@kubernetes/client-node/dist/config.js'
import { X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import { createServer as createHttpsServer } from 'node:https'
import { hostname } from 'node:os'
import { createServer as createTlsServer } from 'node:tls'
import { parseArgs } from 'node:util'
import { nodeOfToken } from '../controller/agents/identity.ts'
import { createPlanServer } from '../controller/agents/server.ts'
import { ClusterCache } from '../controller/cache/cluster-cache.ts'
import { createWatches } from '../controller/cache/watches.ts'
import { loadDigestKey } from '../controller/checks/digest-key.ts'
import { runElection } from '../controller/election.ts'
import { startLeader, type Leader } from '../controller/leader.ts'
import { findNodeRegion } from '../controller/node-region.ts'
import { policyWarnings } from '../controller/policy/admission-warnings.ts'
import { KubeClient } from '../kube/client.ts'
import { Lease } from '../kube/lease.ts'
import { ControllerMetrics } from '../metrics/controller.ts'
import { admissionHandler, type AdmissionContext } from '../webhook/admission.ts'
import { Certificates, keepCertificates } from '../webhook/certificates/rotation.ts'
import { drain } from '../webhook/drain.ts'
import { setUpAws } from './aws-setup.ts'
import { port, required, runProcess, serveHealth } from './process.ts'

runProcess('controller', async (log, stopping) => {
  const { values } = parseArgs({
    options: {
      namespace: { type: 'string' },
      config: { type: 'string' },
      image: { type: 'string' },
      kubeconfig: { type: 'string' },
      'health-port': { type: 'string', default: '8081' },
      'webhook-port': { type: 'string', default: '9443' },
      'plans-port': { type: 'string', default: '9444' },
    },
  })
  const namespace = required(values, 'namespace')
  const { config, aws } = await setUpAws(required(values, 'config'))
  const kubeConfig = new KubeConfig()
  if (values.kubeconfig) kubeConfig.loadFromFile(values.kubeconfig)
  else kubeConfig.loadFromCluster()
  const kube = new KubeClient(kubeConfig)

  // Every replica watches, so that it can warn at admission.
  const watches = createWatches(kube, log)
  const cache = new ClusterCache(watches, config)

  let leader: Leader | undefined
  let certificateExpires: Date | undefined
  const metrics = new ControllerMetrics(() => ({ certificateExpires, leader }))
  const agentUser = `system:serviceaccount:${namespace}:s3mount-agent`
  const context: AdmissionContext = {
    warningsFor: (mount) => policyWarnings(mount, cache),
    mountsIn: (name) => cache.mountsByNamespace.get(name),
    directAccess: config.trust.directAccess,
  }
  const webhook = createHttpsServer(admissionHandler(required(values, 'image'), context, log, metrics.admitted))
  // Longer than the API server keeps an idle connection, so that we never close one as it sends a review.
  webhook.keepAliveTimeout = 120_000
  const plans = createTlsServer(
    { ALPNProtocols: ['h2'], noDelay: true },
    createPlanServer({
      agents: () => leader?.agents,
      nodeOfToken: (token) => nodeOfToken(kube, agentUser, token),
      log,
    }),
  )
  const certificates = new Certificates(kube, namespace, (leaf) => {
    for (const server of [webhook, plans]) server.setSecureContext(leaf)
    certificateExpires = new X509Certificate(leaf.cert).validToDate
  })
  await Promise.all([
    once(webhook.listen(port(values, 'webhook-port')), 'listening'),
    once(plans.listen(port(values, 'plans-port')), 'listening'),
  ])
  await using _webhook = { [Symbol.asyncDispose]: () => drain(webhook) }
  void keepCertificates(certificates, kube, log, stopping)

  let synced = false
  await serveHealth(port(values, 'health-port'), metrics.registry, () => ({
    'a certificate': certificates.ready,
    'the watches': synced,
  }))

  // Before the watches, since plans are made from what they bring.
  if (config.aws.regionFromNodes) config.aws.nodeRegion = await findNodeRegion(kube, log, stopping)

  // With connections of its own, so that a renewal does not queue behind a thousand other requests.
  const lease = new Lease(new KubeClient(kubeConfig), {
    namespace,
    name: 's3mount-controller',
    holder: process.env.POD_NAME || hostname(),
    log,
  })
  const lead = (digestKey: Buffer | undefined): (() => void) => {
    log.info('leading')
    leader = startLeader({ kube, cache, aws: metrics.counting(aws), now: () => new Date(), digestKey }, metrics, log)
    return () => {
      leader?.stop()
      leader = undefined
    }
  }
  const onSynced = (): void => void (synced = true)
  await runElection(
    { lease, watches, onSynced, loadDigestKey: () => loadDigestKey(kube, namespace, log), lead },
    stopping,
  )
})
