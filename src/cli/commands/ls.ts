import type { S3Mount } from '../../api/s3mount.ts'
import { below } from '../../plan/mount-paths.ts'
import { UserError } from '../errors.ts'
import {
  holds,
  mountAt,
  mountsInReach,
  pathToRead,
  sourceInForce,
  warnIfStale,
  type FileOptions,
} from '../file-paths.ts'
import { openContext, type KubeContext } from '../kube-context.ts'
import { pathInPods, readiness } from '../mount-status.ts'
import { printData, printTable, type Column } from '../terminal.ts'
import { withFileTool } from '../tool-pod/file-tool-client.ts'
import type { Entry } from '../tool-pod/file-tool.ts'

type ListOptions = FileOptions & { long?: boolean; recursive?: boolean }

/** One row of the listing. */
interface Listed extends Entry {
  /** With -l. */
  uri?: string | undefined
  /** The S3Mounts at or below it that are not Ready. */
  notReady?: { s3mount: string; reason: string }[] | undefined
}

export async function ls(written: string, options: ListOptions): Promise<void> {
  const path = pathToRead(written)
  const context = openContext(options)
  const mounts = await mountsInReach(context, options)
  const entries =
    aboveMounts(path, mounts, options) ?? (await inMount(path, mountAt(path, mounts, context), context, options))
  if (printData(entries, options.output)) return
  const columns: Column<Listed>[] = [
    ['SIZE', ({ size }) => size],
    ['MODIFIED', ({ modified }) => modified],
    ['NAME', (entry) => (options.output === 'wide' ? entry.path : entry.name)],
    options.long === true && ['URI', ({ uri }) => uri],
    entries.some(({ notReady }) => notReady) && [
      'NOT READY',
      ({ notReady }) => notReady?.map(({ s3mount, reason }) => `${s3mount}: ${reason}`).join(', '),
    ],
  ]
  printTable(columns, entries)
}

function aboveMounts(path: string, mounts: S3Mount[], { long, recursive }: ListOptions): Listed[] | undefined {
  const inside = mounts.flatMap((mount) => (path ? below(path, pathInPods(mount)) : pathInPods(mount)) ?? [])
  if (path && (inside.length === 0 || mounts.some((mount) => holds(mount, path)))) return undefined
  if (recursive)
    throw new UserError(`-R lists one mount, and /mnt/${path} is above the mounts. Name one that ls shows there.`)
  return [...new Set(inside.map((rest) => `${rest.split('/')[0]}/`))].toSorted().map((name) => {
    const full = `${path && `${path}/`}${name}`
    const within = mounts.filter((mount) => `${pathInPods(mount)}/`.startsWith(full))
    const notReady = within
      .filter((mount) => readiness(mount)?.status !== 'True')
      .map((mount) => ({ s3mount: mount.metadata.name, reason: readiness(mount)?.reason ?? 'Checking' }))
    const sources = within.filter((mount) => `${pathInPods(mount)}/` === full).map(sourceInForce)
    return {
      name,
      path: `/mnt/${full}`,
      uri: long && sources.length > 0 ? sources.join(' ') : undefined,
      notReady: notReady.length > 0 ? notReady : undefined,
    }
  })
}

async function inMount(path: string, mount: S3Mount, context: KubeContext, options: ListOptions): Promise<Listed[]> {
  warnIfStale(mount)
  const pages: Entry[][] = []
  await withFileTool(context, mount, options, async (tool) => {
    if (options.recursive) await tool.require('find', 'ls -R')
    await tool.each<Entry[]>([options.recursive ? 'find' : 'ls', `/mnt/${path}`], (page) => pages.push(page))
  })
  const root = `/mnt/${pathInPods(mount)}/`
  return pages
    .flat()
    .toSorted((a, b) => (a.name < b.name ? -1 : 1))
    .map((entry) => (options.long ? { ...entry, uri: sourceInForce(mount) + entry.path.slice(root.length) } : entry))
}
