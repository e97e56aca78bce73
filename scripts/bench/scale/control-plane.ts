// A real API server with the chart's objects, and the controller as a plain process. No scheduler and no kubelet.
import { KubeConfig } from '@kubernetes/client-node'
import { readFileSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { parse } from 'yaml'
import { KubeClient } from '../../../src/kube/client.ts'
import { pathOf } from '../../../src/kube/paths.ts'
import { startApiServer } from '../../cluster/local/control-plane.ts'
import { dirs, HOST_ADDRESS } from '../../cluster/local/layout.ts'
import { createPki } from '../../cluster/local/pki.ts'
import { state } from '../../cluster/state.ts'
import { chartValues } from '../../cluster/values.ts'
import { capture } from '../../host/command.ts'
import { checkout } from '../../host/paths.ts'
import { Services } from '../../host/services.ts'
import type { StoreEnv } from '../../store/env.ts'
import { helmDir, kubectlDir } from '../../tools/kubernetes.ts'

export const SYSTEM = 's3mount-system'
export const CONTROLLER_HOST = `s3mount-controller.${SYSTEM}.svc`

export interface ControlPlane {
  kube: KubeClient
  kubectl(...args: string[]): Promise<string>
  startController(): Promise<Controller>
}

export interface Controller extends AsyncDisposable {
  /** A file of its folder in /proc. */
  proc(file: string): string
}

export async function setUpAddresses(dir: string): Promise<void> {
  await capture(['ip', '-batch', '-'], { input: `link set lo up\naddress add ${HOST_ADDRESS}/32 dev lo` })
  await writeFile(join(dir, 'hosts'), `127.0.0.1 localhost ${CONTROLLER_HOST}\n`)
  await capture(['mount', '--bind', join(dir, 'hosts'), '/etc/hosts'])
}

export async function startControlPlane(services: Services, store: StoreEnv): Promise<ControlPlane> {
  await startApiServer(services, await createPki())
  const base = [
    join(await kubectlDir(), 'kubectl'),
    `--kubeconfig=${state.kubeconfig}`,
    `--cache-dir=${state.dir}/cache`,
    '-n',
    SYSTEM,
  ]
  const kubectl = (...args: string[]): Promise<string> => capture([...base, ...args])
  await services.waitFor('the API server', () => kubectl('get', '--raw=/readyz'))
  const config = new KubeConfig()
  config.loadFromFile(state.kubeconfig)
  const kube = new KubeClient(config)

  await kubectl('create', 'namespace', SYSTEM)
  const values = JSON.stringify(chartValues({ repository: 's3mount', tag: 'bench' }, store))
  const helm = [
    join(await helmDir(), 'helm'),
    'template',
    's3mount',
    join(checkout, 'charts/s3mount'),
    '-n',
    SYSTEM,
    '--values=-',
  ]
  const rendered = await capture(helm, { input: values })
  await capture([...base, 'apply', '--server-side', '-f', '-'], { input: rendered })
  const direct = ['pods', 's3mounts'].map((path, index) => ({
    op: 'replace',
    path: `/webhooks/${index}/clientConfig`,
    value: { url: `https://${CONTROLLER_HOST}:9443/${path}` },
  }))
  await kube.patch(pathOf('mutatingwebhookconfigurations', { name: 's3mount' }), 'json-patch', direct)

  const files = { config: join(state.dir, 'config.json'), kubeconfig: join(state.dir, 'controller.kubeconfig') }
  await writeFile(files.config, await kubectl('get', 'configmap/s3mount-config', '-o=jsonpath={.data.config\\.json}'))
  const admin = parse(readFileSync(state.kubeconfig, 'utf8')) as { users: { user: object }[] }
  const token = (await kubectl('create', 'token', 's3mount-controller')).trim()
  await writeFile(files.kubeconfig, JSON.stringify({ ...admin, users: [{ ...admin.users[0], user: { token } }] }))
  // With the flags of Node that the chart gives it.
  const [, ...command] = JSON.parse(
    await kubectl('get', 'deployment/s3mount-controller', '-o=jsonpath={.spec.template.spec.containers[0].command}'),
  ) as string[]

  async function startController(): Promise<Controller> {
    const own = new Services(dirs.services, 'tied')
    const flags = [
      `--namespace=${SYSTEM}`,
      `--config=${files.config}`,
      `--kubeconfig=${files.kubeconfig}`,
      '--image=s3mount',
    ]
    const argv = command.map((word) => word.replace('/app/', join(checkout, 'dist/')))
    own.start('controller', [process.execPath, ...argv, ...flags], { AWS_EC2_METADATA_DISABLED: 'true' })
    await own.waitFor('the controller', async () => (await fetch('http://127.0.0.1:8081/readyz')).ok)
    const pid = parseInt(readFileSync(join(dirs.services, 'controller.pid'), 'utf8'))
    return {
      proc: (file) => readFileSync(`/proc/${pid}/${file}`, 'utf8'),
      [Symbol.asyncDispose]: () => own[Symbol.asyncDispose](),
    }
  }
  return { kube, kubectl, startController }
}
