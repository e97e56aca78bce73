import { randomUUID } from 'node:crypto'
import { annotation } from '../api/names.ts'
import type { S3Mount } from '../api/s3mount.ts'
import { pathOf } from '../kube/paths.ts'
import { refreshOf } from '../plan/settings.ts'
import { findMount, mountsOf, readiness, refuseDbfsRoot } from './lookup.ts'
import { openSession, poll, type CommonOptions, type Session } from './session.ts'
import { colour, printable, withProgress } from './terminal.ts'

// A check that fails as it did before changes nothing in the status, so only time tells that it was made.
const STILL_FAILING_MS = 3000

export async function refresh(wanted: string[], options: CommonOptions): Promise<number> {
  for (const text of wanted) refuseDbfsRoot(text)
  const session = openSession(options)
  const all = await mountsOf(session)
  const mounts = wanted.length > 0 ? wanted.map((text) => findMount(all, text, session.namespace)) : all
  const results = await withProgress('checking again', () =>
    Promise.all(
      mounts.map(async (mount) => ({ name: mount.metadata.name, fault: await refreshOne(session, mount, options) })),
    ),
  )
  const dry = options.dryRun === 'client' || options.dryRun === 'server' ? ` (${options.dryRun} dry run)` : ''
  for (const { name, fault } of results) {
    console.log(
      `s3mount.s3mount.dev/${name} ${fault ? `${colour('red', 'failed')}: ${printable(fault)}` : `refreshed${dry}`}`,
    )
  }
  return results.some(({ fault }) => fault) ? 1 : 0
}

/** Returns what went wrong, if anything. */
async function refreshOne({ kube }: Session, mount: S3Mount, options: CommonOptions): Promise<string | undefined> {
  if (mount.spec.suspend) return 'it is suspended. Remove spec.suspend first.'
  if (options.dryRun === 'client') return undefined
  const path = pathOf('s3mounts', mount.metadata)
  const patch = { metadata: { annotations: { [annotation.refresh]: randomUUID() } } }
  await kube.patch(path + (options.dryRun === 'server' ? '?dryRun=All' : ''), 'merge-patch', patch)
  if (options.dryRun === 'server' || options.wait === false) return undefined

  const started = performance.now()
  const ready = await poll(options.timeout, async () => {
    const latest = await kube.get<S3Mount>(path)
    const condition = readiness(latest)
    if (condition?.status === 'True')
      return latest.status.applied?.refresh === refreshOf(latest) ? condition : undefined
    const news = condition?.message !== readiness(mount)?.message || performance.now() - started > STILL_FAILING_MS
    return condition?.status === 'False' && news ? condition : undefined
  })
  if (!ready) return 'timed out. Try kubectl s3mount doctor.'
  return ready.status === 'True' ? undefined : `${ready.reason}: ${ready.message}`
}
