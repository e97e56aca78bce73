// Runs once inside the cluster's new namespaces: starts every process, waits until they work, and exits.
import { Resolver } from 'node:dns/promises'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { capture } from '../../host/command.ts'
import { main } from '../../host/main.ts'
import { Services } from '../../host/services.ts'
import { kubectlDir } from '../../tools/kubernetes.ts'
import { state } from '../state.ts'
import { startClusterStore } from '../store.ts'
import { startApiServer, startControllers, startDns } from './control-plane.ts'
import { dirs, HOST_ADDRESS, NODE_NAME } from './layout.ts'
import { isolateFiles, setUpNetwork } from './machine.ts'
import { startNode } from './node.ts'
import { createPki } from './pki.ts'

async function startKubernetes(): Promise<void> {
  const services = new Services(dirs.services, 'lasting')
  const kubectl = [join(await kubectlDir(), 'kubectl'), `--kubeconfig=${state.kubeconfig}`]
  const env = { KUBECACHEDIR: join(state.dir, 'kubectl-cache') }
  const waitFor = (what: string, ...args: string[]): Promise<void> =>
    services.waitFor(what, () => capture([...kubectl, ...args], { env }))

  const pki = await createPki()
  await startApiServer(services, pki)
  await waitFor('the API server', 'get', '--raw=/readyz')
  await startControllers(services, pki)
  await startDns(services)
  await startNode(services, pki)

  await waitFor('the node', 'wait', `node/${NODE_NAME}`, '--for=condition=Ready', '--timeout=5s')
  await waitFor('the controllers', 'get', 'serviceaccount/default', 'configmap/kube-root-ca.crt')
  const resolver = new Resolver({ timeout: 500, tries: 1 })
  resolver.setServers([HOST_ADDRESS])
  await services.waitFor('DNS', () => resolver.resolve4('kubernetes.default.svc.cluster.local'))
}

await main(async () => {
  // Outside the namespaces, what follows would cover the machine's own /run and /var/lib.
  if (!readFileSync('/proc/1/cmdline', 'utf8').startsWith('tini\0--\0sleep\0infinity')) {
    throw new Error('this script is part of: npm run cluster:up')
  }
  await isolateFiles()
  await setUpNetwork()
  await Promise.all([startKubernetes(), startClusterStore(HOST_ADDRESS)])
})
