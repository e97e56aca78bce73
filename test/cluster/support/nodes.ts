// Switches the second node and the API server on and off.
import { WORKER_TAINT } from '../../../scripts/cluster/backend.ts'
import { output } from '../../support/command.ts'
import { needExclusiveCluster } from './exclusive.ts'
import { nodeEnv, system } from './kubectl.ts'

needExclusiveCluster()

const CONTROL = new URL('../../../scripts/cluster/control.ts', import.meta.url).pathname

export const control = (...args) => output([process.execPath, CONTROL, ...args], '', { env: nodeEnv })
export const onWorker = (...command) => control('on-worker', ...command)

export const WORKER = await control('worker-name')

/** The part of a pod's spec that puts it on the worker. No other pod goes there. */
export const ON_WORKER = { nodeSelector: { 'kubernetes.io/hostname': WORKER }, tolerations: [WORKER_TAINT] }

/** Until this, the chart's pods on the worker wait as they would for a slow registry. */
export async function giveWorkerOurImages() {
  const images = await system('get', 'daemonsets', '-o', 'jsonpath={.items[*].spec.template.spec.containers[*].image}')
  await control('load-images', ...new Set(images.split(' ')))
}
