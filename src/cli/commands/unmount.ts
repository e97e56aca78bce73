import type { S3Mount } from '../../api/s3mount.ts'
import { hasCode } from '../../kube/client.ts'
import { pathOf } from '../../kube/paths.ts'
import { UserError } from '../errors.ts'
import { dryRunSuffix, isDryRun, openContext, poll, type CommonOptions, type KubeContext } from '../kube-context.ts'
import { findMount, mountsOf, refuseDbfsRoot } from '../lookup.ts'
import { runningPods } from '../pods.ts'
import { remark, withProgress } from '../terminal.ts'

export async function unmount(wanted: string[], options: CommonOptions & { all?: boolean }): Promise<void> {
  for (const text of wanted) refuseDbfsRoot(text)
  const context = openContext(options)
  const all = await mountsOf(context)
  // All are found before any is deleted.
  const mounts = options.all ? all : [...new Set(wanted.map((text) => findMount(all, text, context.namespace)))]
  if (mounts.length === 0) return remark(`No mounts found in namespace ${context.namespace}.`)
  const dry = isDryRun(options)
  for (const { metadata } of mounts) {
    const settings = { preconditions: { uid: metadata.uid }, ...(dry && { dryRun: ['All'] }) }
    if (options.dryRun !== 'client') await context.kube.remove(pathOf('s3mounts', metadata), settings)
    console.log(`s3mount.s3mount.dev/${metadata.name} deleted${dryRunSuffix(options)}`)
  }
  if (dry || options.wait === false) return
  try {
    await withProgress('waiting for the pods', () => waitUntilGone(context, mounts, options.timeout))
  } catch (error) {
    if (!hasCode(error, 403)) throw error
    remark('You may not list pods, so this did not wait for them to lose the mount.')
  }
}

async function waitUntilGone(context: KubeContext, gone: S3Mount[], timeoutMs: number): Promise<void> {
  const names = new Set(gone.map(({ metadata }) => metadata.name))
  let holders: string[] = []
  let untold = false
  const done = await poll(timeoutMs, async () => {
    const pods = await runningPods(context.kube, context.namespace)
    untold = pods.some(({ status }) => !status)
    holders = pods
      .filter(({ status }) => status?.mounts.some(({ name, state }) => state === 'mounted' && names.has(name)))
      .map(({ name }) => name)
    return holders.length === 0 || undefined
  })
  if (untold) remark('The controller does not say what each pod has, so this did not wait for all to lose the mount.')
  if (!done) throw new UserError(`timed out: pod ${holders[0]} still has the mount. Try kubectl s3mount doctor.`)
}
