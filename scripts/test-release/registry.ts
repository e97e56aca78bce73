import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { capture } from '../host/command.ts'
import { freePorts } from '../host/ports.ts'
import type { Services } from '../host/services.ts'
import { crane } from '../tools/release.ts'
import { registryServer } from './programs.ts'

export async function freeAddress(): Promise<string> {
  return `127.0.0.1:${(await freePorts(['any'])).any}`
}

/** Serves the registry that is kept in `work`, in the network that `prefix` enters. */
export async function serveRegistry(
  services: Services,
  address: string,
  work: string,
  prefix: string[] = [],
): Promise<void> {
  const config = join(work, 'registry.json')
  const storage = { filesystem: { rootdirectory: join(work, 'registry') } }
  await writeFile(config, JSON.stringify({ version: 0.1, storage, http: { addr: address } }))
  services.start('registry', [...prefix, await registryServer(), 'serve', config])
  const catalog = [...prefix, await crane(), 'catalog', address]
  await services.waitFor('the registry', () => capture(catalog))
}
