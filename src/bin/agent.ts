import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { ControllerLink } from '../agent/controller-link.ts'
import { serveCsi } from '../agent/kubelet/csi.ts'
import { installEngine } from '../agent/mounter/engine-binary.ts'
import { removeCredentialsExcept } from '../agent/pod-files/credential-files.ts'
import { MounterClient } from '../agent/mounter/client.ts'
import { kubeletRemembers } from '../agent/kubelet/leaked-volumes.ts'
import { writePodFiles } from '../agent/pod-files/write.ts'
import { loadBundledFiles } from '../agent/pod-files/bundled-files.ts'
import { openRecordStore } from '../agent/volumes/record.ts'
import { NodeVolumes } from '../agent/volumes/node-volumes.ts'
import { addAgentMetrics } from '../metrics/agent.ts'
import { WorkMetrics } from '../metrics/work.ts'
import { setUpAws } from './aws-setup.ts'
import { port, required, runProcess, serveHealth } from './process.ts'

const MIB = 1024 * 1024

const text = { type: 'string' } as const
const OPTIONS = {
  node: text,
  config: text,
  version: text,
  controller: text,
  'ca-file': text,
  'token-file': text,
  'kubelet-dir': text,
  'mounter-socket': text,
  'state-dir': text,
  'engine-dir': text,
  'engine-memory-mib': text,
  'engine-spool-mib': text,
  'node-memory-mib': text,
  'node-spool-mib': text,
  'disk-floor-percent': text,
  'grace-seconds': text,
  'retry-seconds': text,
  'health-port': { ...text, default: '8081' },
}

runProcess('agent', async (log, stopping) => {
  const { values } = parseArgs({ options: OPTIONS })
  const flag = (name: keyof typeof OPTIONS): string => required(values, name)

  const { config, proxy, aws } = await setUpAws(flag('config'))
  const network = { extraCAs: config.aws.extraCAs, proxy }
  const mounter = new MounterClient(flag('mounter-socket'))
  const store = await openRecordStore(flag('state-dir'), log)
  const engine = {
    engine: await installEngine(join(import.meta.dirname, 's3mount-fs'), flag('engine-dir')),
    limits: {
      memoryBytes: Number(flag('engine-memory-mib')) * MIB,
      spoolBytes: Number(flag('engine-spool-mib')) * MIB,
      nodeMemoryBytes: values['node-memory-mib'] ? Number(values['node-memory-mib']) * MIB : undefined,
      nodeSpoolBytes: Number(values['node-spool-mib'] ?? 0) * MIB,
      diskFloorPercent: values['disk-floor-percent'] ? Number(values['disk-floor-percent']) : undefined,
      retrySeconds: values['retry-seconds'] ? Number(values['retry-seconds']) : undefined,
    },
    graceSeconds: Number(flag('grace-seconds')),
  }
  const bundledFiles = await loadBundledFiles(import.meta.dirname)
  const { endpoints, region, extraCAs } = config.aws
  const endpoint = endpoints.s3 ? { url: endpoints.s3.replace(/\/$/, ''), region } : undefined
  const files = { writePodFiles: writePodFiles.bind(undefined, { bundledFiles, extraCAs, endpoint }) }
  const metrics = new WorkMetrics()
  const measured = { aws: metrics.counting(aws), observe: metrics.queue('volumes') }
  const volumes = new NodeVolumes(
    await store.load(),
    { mounter, store, engine, network, kubeletRemembers, removeCredentialsExcept, ...measured, ...files },
    log,
  )
  const link = new ControllerLink({
    address: flag('controller'),
    caFile: flag('ca-file'),
    tokenFile: flag('token-file'),
    report: () => volumes.report(),
    onPlan: (plan) => volumes.setPlan(plan),
    log,
  })
  volumes.on('change', () => link.reportSoon())
  volumes.on('notice', (notice) => link.notify(notice))

  addAgentMetrics(metrics, () => ({
    ...volumes.stats(),
    connected: { controller: link.connected, mounter: mounter.connected },
  }))

  let registered = false
  await serveHealth(port(values, 'health-port'), metrics.registry, () => ({
    kubelet: registered,
    'the mounter': mounter.connected,
    'the controller': volumes.hasPlan,
  }))
  // The sockets stay when we exit. Without them kubelet would forget the driver until the next agent is up.
  await serveCsi({
    kubeletDir: flag('kubelet-dir'),
    node: flag('node'),
    version: flag('version'),
    volumes,
    onRegistration: (accepted) => (registered = accepted),
    log,
  })
  await Promise.all([link.run(stopping), mounter.follow((event) => volumes.onMounterEvent(event), log, stopping)])
})
