import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { mkdir, writeFile } from 'node:fs/promises'
import { attempt } from '../host/command.ts'
import { lock } from '../host/lock.ts'
import { removeTree } from '../host/mounts.ts'
import { say, step } from '../host/progress.ts'
import { together } from '../host/together.ts'
import { examine } from '../preflight/examine.mjs'
import { report } from '../preflight/problems.mjs'
import { sparkImages, sparkImageVariables } from '../spark/image.ts'
import { installStore } from '../store/install.ts'
import { removeStraySockets } from '../store/server.ts'
import { helmDir, kubectlDir } from '../tools/kubernetes.ts'
import { dataToolsDir } from '../tools/python.ts'
import { accessTo, type Access } from './access.ts'
import type { Backend } from './backend.ts'
import { undoDisruptions } from './disruptions.ts'
import { buildImage, install } from './install.ts'
import { kind } from './kind.ts'
import { local } from './local/backend.ts'
import { state } from './state.ts'

/** The backend for a new cluster. Throws if this machine cannot run it, which the preflight does not always foresee. */
async function chooseBackend(): Promise<Backend> {
  const { backend, problems } = await examine([{ cluster: true }])
  if (!backend || problems.length > 0) throw new Error(report(problems))
  return { kind, local }[backend]
}

function recordedBackend(): Backend | undefined {
  if (!existsSync(state.backend)) return undefined
  return readFileSync(state.backend, 'utf8') === 'kind' ? kind : local
}

async function runningBackend(): Promise<Backend | undefined> {
  const backend = recordedBackend()
  return existsSync(state.started) && (await backend?.isRunning()) ? backend : undefined
}

async function destroy(): Promise<void> {
  await recordedBackend()?.destroy()
  removeStraySockets(state.store)
  await removeTree(state.dir)
}

async function create(backend: Backend): Promise<void> {
  if (existsSync(state.dir)) await step('Removing what is left of a cluster that has stopped', destroy)
  const name = backend === kind ? 'kind' : 'local'
  await together([backend.prepare(), installStore(), kubectlDir(), helmDir()])

  await mkdir(state.dir, { recursive: true, mode: 0o700 })
  await writeFile(state.backend, name)
  try {
    await step(`Starting ${name === 'kind' ? 'kind' : 'Kubernetes'}, S3 and KMS`, () => backend.create())
    await writeFile(state.started, '')
  } catch (error) {
    await destroy()
    throw error
  }
}

/** What to put on the cluster. */
interface Contents {
  withChart: boolean
  withSpark: boolean
}

async function loadSpark(backend: Backend): Promise<void> {
  // The tests read Spark's output with these, and cannot install them: the cluster's network has no route out.
  await dataToolsDir()
  for (const image of sparkImages()) await backend.loadSparkImage(image)
  await writeFile(state.sparkEnv, JSON.stringify(sparkImageVariables()))
}

/** Starts a cluster unless one runs, and puts the contents on it. `onCreated` is called as soon as a new one is up. */
async function provide({ withChart, withSpark }: Contents, onCreated: () => void): Promise<Access> {
  const running = await runningBackend()
  if (running) say('Using the running cluster')
  const backend = running ?? (await chooseBackend())

  const start = async (): Promise<Access> => {
    if (!running) await create(backend).then(onCreated)
    await undoDisruptions(backend)
    const access = await accessTo(backend)
    const ping = await attempt([...access.prefix, 'kubectl', 'get', '--raw=/version', '--request-timeout=30s'], access)
    if (ping.code !== 0) throw new Error(`the cluster does not answer. Run: npm run cluster:down\n${ping.stderr}`)
    await backend.loadTestImage()
    return access
  }
  const [access, tag] = await together([start(), withChart ? buildImage(backend) : undefined])
  if (tag) await install(backend, access, tag)
  if (withSpark) await loadSpark(backend)
  return accessTo(backend)
}

/** Leaves a cluster running, with the current build installed unless `withChart` is false. */
export async function up(contents: Contents): Promise<void> {
  using _ = await lock(state.dir)
  const keep = (): void => writeFileSync(state.kept, '')
  if (await runningBackend()) keep()
  await provide(contents, keep)
}

export async function down(): Promise<void> {
  using _ = await lock(state.dir)
  if (existsSync(state.dir)) await step('Removing the cluster', destroy)
  else say('There is no cluster')
}

export async function requireBackend(): Promise<Backend> {
  const backend = await runningBackend()
  if (!backend) throw new Error('no cluster is running. Start one with: npm run cluster:up')
  return backend
}

export async function runningCluster(): Promise<Access> {
  return accessTo(await requireBackend())
}

/** Runs `work` on a cluster with the current build. A cluster that this has to make is removed afterwards. */
export async function withCluster<T>(work: (access: Access) => Promise<T>): Promise<T> {
  await using cleanUp = new AsyncDisposableStack()
  let access: Access
  {
    using _ = await lock(state.dir)
    access = await provide({ withChart: true, withSpark: false }, () =>
      cleanUp.defer(() => (existsSync(state.kept) ? undefined : down())),
    )
  }
  return await work(access)
}
