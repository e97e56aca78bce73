import { readFileSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { Services } from '../host/services.ts'
import type { StoreEnv } from '../store/env.ts'
import { installStore } from '../store/install.ts'
import { startStore } from '../store/server.ts'
import { state } from './state.ts'

/** Starts a store that outlives this process, at an address that pods reach too. */
export async function startClusterStore(address: string): Promise<void> {
  const services = new Services(state.store, 'lasting')
  const env = await startStore(services, { bin: await installStore(), dir: state.store, address })
  await writeFile(state.storeEnv, JSON.stringify(env))
}

export function clusterStoreEnv(): StoreEnv {
  return JSON.parse(readFileSync(state.storeEnv, 'utf8')) as StoreEnv
}
