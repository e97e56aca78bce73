import { access, mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { META_DIRECTORY } from '../../api/names.ts'
import { formatSource } from '../../api/source.ts'
import { cleanPath } from '../../plan/mount-paths.ts'
import type { PodPlan } from '../../protocol/messages.ts'
import { replaceFile } from '../replace-file.ts'
import { isTmpfs, type ActiveMount } from '../volumes/record.ts'
import { clientFiles, type ClusterStore } from './client-config.ts'

export interface PodFileSources extends ClusterStore {
  /** Our code that runs in pods, by path below `.s3mount`. */
  bundledFiles: ReadonlyMap<string, Buffer>
}

/** Writes what the pod sees beside its mounts: `.s3mount`, and places for volumes of its own. */
export async function writePodFiles(
  { bundledFiles, ...store }: PodFileSources,
  target: string,
  pod: PodPlan,
  mounted: readonly ActiveMount[],
): Promise<void> {
  if (!(await isTmpfs(target))) {
    throw new Error(
      `the agent cannot see the mounter's mounts in ${target}; kubelet's directory must be a shared mount`,
    )
  }
  const directory = join(target, META_DIRECTORY)
  const mounts = mounted.map(({ mount, effectiveEncryption, directAccess }) => ({
    mount,
    encryption: effectiveEncryption.readOnly ? undefined : effectiveEncryption.encryption,
    directCredentials: directAccess?.credentials,
  }))
  const files = clientFiles(pod, mounts, store).set('mounts.json', mountList(pod, mounted))

  // Credentials go first, so that no later failure leaves them.
  await mkdir(join(directory, 'aws'), { recursive: true })
  for (const name of await readdir(join(directory, 'aws'))) {
    if (!files.has(`aws/${name}`)) await rm(join(directory, 'aws', name))
  }
  // A pod keeps the release that it started with: a JVM reads its jar bit by bit.
  const copies = Array.from(bundledFiles, ([name, contents]) =>
    access(join(directory, name)).catch(() => put(join(directory, name), contents)),
  )
  // None may still be under way when a failure is tried again.
  await Promise.allSettled(copies)
  await Promise.all(copies)
  for (const [name, contents] of files) {
    const current = await readFile(join(directory, name), 'utf8').catch(() => undefined)
    if (current !== contents) await put(join(directory, name), contents)
  }
  if (!files.has('ca.pem')) await rm(join(directory, 'ca.pem'), { force: true })
  await makeMountPoints(target, pod)
}

async function put(path: string, contents: string | Buffer): Promise<void> {
  await mkdir(dirname(path), { recursive: true })
  // The pod may run as any user. On the node, kubelet's directory keeps others out.
  await replaceFile(path, contents, 0o644)
}

function mountList(pod: PodPlan, mounted: readonly ActiveMount[]): string {
  const mounts = mounted
    .map(
      ({ mount: { name, path, location, readOnly }, effectiveEncryption: { encryption, readOnly: writesRefused } }) => {
        return {
          name,
          mountPoint: `${pod.root}/${path}`,
          source: formatSource(location),
          readOnly: readOnly || writesRefused,
          encryption,
        }
      },
    )
    .toSorted((a, b) => (a.mountPoint < b.mountPoint ? -1 : 1))
  const { namespace, name, serviceAccount, only } = pod
  return `${JSON.stringify({ pod: { namespace, name, serviceAccount: serviceAccount.name }, only, mounts }, null, 2)}\n`
}

async function makeMountPoints(target: string, pod: PodPlan): Promise<void> {
  for (const point of pod.mountPoints) {
    const path = join(target, cleanPath(point.path))
    try {
      await mkdir(point.kind === 'file' ? dirname(path) : path, { recursive: true })
      if (point.kind === 'file') await writeFile(path, '', { flag: 'wx' })
    } catch (error) {
      // Made earlier, or two containers want the place as different kinds, which the runtime will report.
      if (!['EEXIST', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '')) throw error
    }
  }
}
