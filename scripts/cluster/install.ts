import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { capture } from '../host/command.ts'
import { interrupted, messageOf } from '../host/main.ts'
import { checkout } from '../host/paths.ts'
import { say, step } from '../host/progress.ts'
import { waitFor } from '../host/wait.ts'
import { contentTag } from '../image/tag.ts'
import { kubectl, type Access } from './access.ts'
import type { Backend } from './backend.ts'
import { state } from './state.ts'
import { clusterStoreEnv } from './store.ts'
import { chartValues } from './values.ts'

const REPOSITORY = 'localhost/s3mount'
const IN_NAMESPACE = '--namespace=s3mount-system'

async function printDiagnosis(access: Access): Promise<void> {
  const ask = (...args: string[]): Promise<string> => kubectl(access, IN_NAMESPACE, ...args).catch(messageOf)
  const pods = (await ask('get', 'pods', '--output=name')).match(/^pod\/.*/gm) ?? []
  for (const args of [
    ['get', 'pods', '--output=wide'],
    ['get', 'events', '--sort-by=.lastTimestamp'],
    ...pods.map((pod) => ['logs', pod, '--all-containers', '--tail=40']),
  ]) {
    say(`kubectl ${args.join(' ')}`)
    console.error(await ask(...args))
  }
}

/** A killed Helm leaves its revision pending, and Helm then refuses every upgrade. */
async function dropPendingRevision(access: Access): Promise<void> {
  const selector = '--selector=owner=helm,name=s3mount,status in (pending-install,pending-upgrade)'
  await kubectl(access, 'delete', 'secrets', IN_NAMESPACE, selector)
}

/** Helm returns while the pods that it replaced, the old leader among them, are still stopping. */
async function hasSettled(access: Access): Promise<boolean> {
  const get = (what: string, path: string): Promise<string> =>
    kubectl(access, 'get', what, IN_NAMESPACE, `--output=jsonpath=${path}`)
  const stopping = await get('pods', '{.items[*].metadata.deletionTimestamp}')
  return stopping === '' && (await get('lease/s3mount-controller', '{.spec.holderIdentity}')) !== ''
}

/** Builds the checkout's image, and returns its tag. */
export async function buildImage(backend: Backend): Promise<string> {
  const tag = contentTag(checkout)
  await backend.buildProductImage(`${REPOSITORY}:${tag}`, checkout)
  return tag
}

/** Installs or upgrades the chart, with the image that `buildImage` made. */
export async function install(backend: Backend, access: Access, tag: string): Promise<void> {
  await backend.loadProductImage(`${REPOSITORY}:${tag}`)
  await writeFile(state.values, JSON.stringify(chartValues({ repository: REPOSITORY, tag }, clusterStoreEnv())))

  await dropPendingRevision(access)
  const upgrade = ['helm', 'upgrade', '--install', 's3mount', join(checkout, 'charts/s3mount'), IN_NAMESPACE]
  // Tests scale and edit what the chart made, and the next install must take those fields back.
  const flags = ['--create-namespace', `--values=${state.values}`, '--wait', '--timeout=2m', '--force-conflicts']
  try {
    await step('Installing the chart with Helm', () =>
      capture([...access.prefix, ...upgrade, ...flags], { env: access.env }),
    )
    await waitFor('the new controller to lead', () => hasSettled(access))
  } catch (error) {
    if (!interrupted.aborted) await printDiagnosis(access)
    throw error
  }
}
