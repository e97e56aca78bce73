import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { capture, pathWith, type Env } from '../host/command.ts'
import { checkout } from '../host/paths.ts'
import { helmDir, kubectlDir } from '../tools/kubernetes.ts'
import type { Backend } from './backend.ts'
import { state } from './state.ts'
import { clusterStoreEnv } from './store.ts'

/** How to run a command against the cluster: with `prefix` before it and `env` set. */
export interface Access {
  prefix: string[]
  env: Env
}

export async function accessTo(backend: Backend): Promise<Access> {
  const store = clusterStoreEnv()
  const direct = [new URL(store.S3_ENDPOINT).hostname, '127.0.0.1', 'localhost'].join(',')
  return {
    prefix: backend.enter(),
    env: {
      ...store,
      PATH: pathWith(await kubectlDir(), await helmDir(), join(checkout, 'dist')),
      KUBECONFIG: state.kubeconfig,
      KUBECACHEDIR: join(state.dir, 'kubectl-cache'),
      TEST_IMAGE: backend.testImage,
      ...(existsSync(state.sparkEnv) && (JSON.parse(readFileSync(state.sparkEnv, 'utf8')) as Env)),
      NODE_EXEC: JSON.stringify(backend.nodeExec()),
      NO_PROXY: direct,
      no_proxy: direct,
    },
  }
}

export function kubectl({ prefix, env }: Access, ...args: string[]): Promise<string> {
  return capture([...prefix, 'kubectl', ...args], { env })
}
