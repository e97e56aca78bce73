import { tempDir } from '../host/files.ts'
import { step } from '../host/progress.ts'
import { Services } from '../host/services.ts'
import type { StoreEnv } from './env.ts'
import { installStore } from './install.ts'
import { removeStraySockets, startStore } from './server.ts'

/** Runs `work` beside a new, empty store on loopback, which is then stopped and removed. */
export async function withStore<T>(work: (env: StoreEnv) => Promise<T>): Promise<T> {
  const bin = await installStore()
  await using dir = await tempDir('store')
  using _ = { [Symbol.dispose]: () => removeStraySockets(dir.path) }
  await using services = new Services(dir.path, 'tied')
  const env = await step(`Starting S3 and KMS (logs in ${dir.path})`, () =>
    startStore(services, { bin, dir: dir.path, address: '127.0.0.1' }),
  )
  return await work(env)
}
