import { mkdtempDisposable } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { step } from '../host/progress.ts'
import { Services } from '../host/services.ts'
import { installStore } from './install.ts'
import { removeStraySockets, startStore, type StoreEnv } from './server.ts'

/** Runs `work` beside a new, empty store on loopback, which is then stopped and removed. */
export async function withStore<T>(work: (env: StoreEnv) => Promise<T>): Promise<T> {
  const bin = await installStore()
  await using dir = await mkdtempDisposable(join(tmpdir(), 's3mount-store-'))
  using _ = { [Symbol.dispose]: () => removeStraySockets(dir.path) }
  await using services = new Services(dir.path, 'tied')
  const env = await step(`Starting S3 and KMS (logs in ${dir.path})`, () =>
    startStore(services, { bin, dir: dir.path, address: '127.0.0.1' }),
  )
  return await work(env)
}
