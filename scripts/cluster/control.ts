// Usage: scripts/run cluster/control ACTION [ARGS...]
import { foreground } from '../host/command.ts'
import { main } from '../host/main.ts'
import type { Backend } from './backend.ts'
import { removeWorker, startApiServer, startWorker, stopApiServer } from './disruptions.ts'
import { requireBackend } from './lifecycle.ts'
import { loadReleasedImage } from './released.ts'

const ACTIONS: Record<string, (backend: Backend, args: string[]) => Promise<number | void> | void> = {
  'worker-name': ({ worker }) => console.log(worker.name),
  'start-worker': startWorker,
  'stop-worker': ({ worker }) => worker.stop(),
  'remove-worker': removeWorker,
  async 'load-images'({ worker }, images) {
    for (const image of images) await worker.loadImage(image)
  },
  'load-released-image': loadReleasedImage,
  'on-worker': ({ worker }, command) => foreground([...worker.exec(), ...command]),
  'start-kubelet': ({ worker }) => worker.startKubelet(),
  'stop-kubelet': ({ worker }) => worker.stopKubelet(),
  'start-api-server': startApiServer,
  'stop-api-server': stopApiServer,
}

await main(async ([name = '', ...args]) => {
  const action = Object.hasOwn(ACTIONS, name) ? ACTIONS[name] : undefined
  if (!action) throw new Error(`usage: scripts/run cluster/control ${Object.keys(ACTIONS).join('|')} [ARGS...]`)
  return action(await requireBackend(), args)
})
