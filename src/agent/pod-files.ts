import { mkdir, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { META_DIRECTORY } from '../api/names.ts'
import { cleanPath } from '../api/paths.ts'
import { formatSource } from '../api/source.ts'
import type { PodPlan } from '../plan/messages.ts'
import { replaceFile } from './replace-file.ts'
import type { ActiveMount } from './selection.ts'
import { isTmpfs } from './volume-record.ts'

/** Writes what the pod sees beside its mounts: `mounts.json`, and places for volumes of its own. */
export async function writePodFiles(target: string, pod: PodPlan, mounted: readonly ActiveMount[]): Promise<void> {
  if (!(await isTmpfs(target))) {
    throw new Error(
      `the agent cannot see the mounter's mounts in ${target}; kubelet's directory must be a shared mount`,
    )
  }
  await mkdir(join(target, META_DIRECTORY), { recursive: true })
  const mounts = mounted
    .map(({ mount: { name, path, location, readOnly }, writes: { encryption, refused } }) => {
      return {
        name,
        mountPoint: `${pod.root}/${path}`,
        source: formatSource(location),
        readOnly: readOnly || refused,
        encryption,
      }
    })
    .toSorted((a, b) => (a.mountPoint < b.mountPoint ? -1 : 1))
  await replaceFile(join(target, META_DIRECTORY, 'mounts.json'), `${JSON.stringify({ mounts }, null, 2)}\n`, 0o644)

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
