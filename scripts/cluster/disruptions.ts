// What tests do to the cluster itself. Each leaves a mark, so that `cluster:up` can undo it after a killed run.
import { existsSync } from 'node:fs'
import { rm, writeFile } from 'node:fs/promises'
import { waitFor } from '../host/wait.ts'
import { accessTo, kubectl } from './access.ts'
import type { Backend } from './backend.ts'
import { state } from './state.ts'

export async function stopApiServer(backend: Backend): Promise<void> {
  await writeFile(state.apiServerStopped, '')
  await backend.stopApiServer()
}

export async function startApiServer(backend: Backend): Promise<void> {
  await backend.startApiServer()
  const access = await accessTo(backend)
  await waitFor('the API server', () => kubectl(access, 'get', '--raw=/readyz', '--request-timeout=5s'))
  await rm(state.apiServerStopped, { force: true })
}

export async function startWorker(backend: Backend): Promise<void> {
  await writeFile(state.workerJoined, '')
  await backend.worker.start()
}

export async function removeWorker(backend: Backend): Promise<void> {
  const { worker } = backend
  await worker.reset()
  const access = await accessTo(backend)
  await kubectl(access, 'delete', 'node', worker.name, '--ignore-not-found')
  // Kubernetes would take a minute to collect them, and Helm would wait for that.
  const itsPods = ['pods', '--all-namespaces', `--field-selector=spec.nodeName=${worker.name}`]
  await kubectl(access, 'delete', ...itsPods, '--force', '--grace-period=0')
  await rm(state.workerJoined, { force: true })
}

export async function undoDisruptions(backend: Backend): Promise<void> {
  if (existsSync(state.apiServerStopped)) await startApiServer(backend)
  if (existsSync(state.workerJoined)) await removeWorker(backend)
}
