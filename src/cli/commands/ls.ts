import { below } from '../../plan/mount-paths.ts'
import type { S3Mount } from '../../api/s3mount.ts'
import { withFileTool } from '../tool-pod/file-tool-client.ts'
import type { Entry } from '../tool-pod/file-tool.ts'
import { pathInPods, readiness } from '../lookup.ts'
import { holds, mountAt, mountsInReach, pathToRead, sourceInForce, staleSource, type FileOptions } from '../place.ts'
import { openSession, type Session } from '../session.ts'
import { Failure, printData, printTable, warn } from '../terminal.ts'

type ListOptions = FileOptions & { long?: boolean; recursive?: boolean }

interface Listed extends Entry {
  /** With -l. */
  uri?: string | undefined
  /** The S3Mounts at or below it that are not Ready. */
  notReady?: { s3mount: string; reason: string }[] | undefined
}

type Column = [title: string, cell: (entry: Listed) => string | number | undefined, shown: boolean]

export async function ls(written: string, options: ListOptions): Promise<void> {
  const path = pathToRead(written)
  const session = openSession(options)
  const mounts = await mountsInReach(session, options)
  const entries =
    aboveMounts(path, mounts, options) ?? (await inMount(path, mountAt(path, mounts, session), session, options))
  if (await printData(entries, options.output)) return
  const all: Column[] = [
    ['SIZE', ({ size }) => size, true],
    ['MODIFIED', ({ modified }) => modified, true],
    ['NAME', (entry) => (options.output === 'wide' ? entry.path : entry.name), true],
    ['URI', ({ uri }) => uri, options.long ?? false],
    [
      'NOT READY',
      ({ notReady }) => notReady?.map(({ s3mount, reason }) => `${s3mount}: ${reason}`).join(', '),
      entries.some(({ notReady }) => notReady),
    ],
  ]
  const columns = all.filter(([, , shown]) => shown)
  printTable(
    columns.map(([title]) => title),
    entries.map((entry) => columns.map(([, cell]) => String(cell(entry) ?? '-'))),
  )
}

function aboveMounts(path: string, mounts: S3Mount[], { long, recursive }: ListOptions): Listed[] | undefined {
  const inside = mounts.flatMap((mount) => (path ? below(path, pathInPods(mount)) : pathInPods(mount)) ?? [])
  if (path && (inside.length === 0 || mounts.some((mount) => holds(mount, path)))) return undefined
  if (recursive)
    throw new Failure(`-R lists one mount, and /mnt/${path} is above the mounts. Name one that ls shows there.`)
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

async function inMount(path: string, mount: S3Mount, session: Session, options: ListOptions): Promise<Listed[]> {
  const stale = staleSource(mount)
  if (stale) warn(stale)
  const pages: Entry[][] = []
  await withFileTool(session, mount, options, async (tool) => {
    if (options.recursive) await tool.require('find', 'ls -R')
    await tool.each<Entry[]>([options.recursive ? 'find' : 'ls', `/mnt/${path}`], (page) => pages.push(page))
  })
  const root = `/mnt/${pathInPods(mount)}/`
  return pages
    .flat()
    .toSorted((a, b) => (a.name < b.name ? -1 : 1))
    .map((entry) => (options.long ? { ...entry, uri: sourceInForce(mount) + entry.path.slice(root.length) } : entry))
}
