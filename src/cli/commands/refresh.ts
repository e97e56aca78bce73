import { randomUUID } from 'node:crypto'
import { isCheckedOnNodes } from '../../api/auth.ts'
import { annotation } from '../../api/names.ts'
import type { S3Mount } from '../../api/s3mount.ts'
import { pathOf } from '../../kube/paths.ts'
import { refreshOf } from '../../plan/settings.ts'
import { dryRunSuffix, openContext, poll, type CommonOptions, type KubeContext } from '../kube-context.ts'
import { findMount, mountsOf, refuseDbfsRoot } from '../lookup.ts'
import { readiness, warningsOf } from '../mount-status.ts'
import { colour, printable, remark, withProgress } from '../terminal.ts'

// Under the controller of 0.1.0, a check that fails as before changes nothing, so only time tells that it was made.
const STILL_FAILING_MS = 3000

/** How the refresh of one S3Mount ended. */
interface Result {
  fault?: string
  warnings?: string[]
}

export async function refresh(wanted: string[], options: CommonOptions): Promise<number> {
  for (const text of wanted) refuseDbfsRoot(text)
  const context = openContext(options)
  const all = await mountsOf(context)
  const mounts = wanted.length > 0 ? wanted.map((text) => findMount(all, text, context.namespace)) : all
  const results = await withProgress('checking again', () =>
    Promise.all(
      mounts.map(async (mount) => ({ name: mount.metadata.name, ...(await refreshOne(context, mount, options)) })),
    ),
  )
  const dry = dryRunSuffix(options)
  for (const { name, fault, warnings = [] } of results) {
    console.log(
      `s3mount.s3mount.dev/${name} ${fault ? `${colour('red', 'failed')}: ${printable(fault)}` : `refreshed${dry}`}`,
    )
    for (const warning of warnings) remark(`Warning: ${name}: ${warning}`)
  }
  return results.some(({ fault }) => fault) ? 1 : 0
}

export async function refreshOne(
  { kube }: Pick<KubeContext, 'kube'>,
  mount: S3Mount,
  options: CommonOptions,
): Promise<Result> {
  if (mount.spec.suspend) return { fault: 'it is suspended. Remove spec.suspend first.' }
  if (options.dryRun === 'client') return {}
  const path = pathOf('s3mounts', mount.metadata)
  const patch = { metadata: { annotations: { [annotation.refresh]: randomUUID() } } }
  await kube.patch(path + (options.dryRun === 'server' ? '?dryRun=All' : ''), 'merge-patch', patch)
  if (options.dryRun === 'server' || options.wait === false) return {}

  const started = performance.now()
  const result = await poll(options.timeout, async (): Promise<Result | undefined> => {
    const latest = await kube.get<S3Mount>(path)
    const ready = readiness(latest)
    if (!ready || ready.status === 'Unknown' || !isHandled(latest, mount, performance.now() - started)) return undefined
    if (ready.status === 'False') return { fault: `${ready.reason}: ${ready.message}` }
    return { warnings: warningsOf(latest).map(({ message }) => message) }
  })
  return result ?? { fault: 'timed out. Try kubectl s3mount doctor.' }
}

function isHandled(latest: S3Mount, before: S3Mount, waitedMs: number): boolean {
  const { lastHandledRefresh, applied, pods } = latest.status
  if (lastHandledRefresh !== undefined) return lastHandledRefresh === refreshOf(latest)

  // The controller of 0.1.0 does not say. It does nothing at all where only a pod could check, and there is none.
  const ready = readiness(latest)
  if (ready?.status === 'False') return ready.message !== readiness(before)?.message || waitedMs > STILL_FAILING_MS
  return applied?.refresh === refreshOf(latest) || (isCheckedOnNodes(latest.spec.auth) && pods?.selected === 0)
}
