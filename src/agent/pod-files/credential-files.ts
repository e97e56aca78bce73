import { readdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { META_DIRECTORY } from '../../api/names.ts'
import type { PlannedMount } from '../../protocol/messages.ts'
import { credentialsFileOf } from './aws-profiles.ts'

/** Takes from a pod the credentials for direct access of all mounts but these. It needs no mounter. */
export async function removeCredentialsExcept(target: string, kept: readonly PlannedMount[]): Promise<void> {
  const directory = join(target, META_DIRECTORY)
  const files = new Set(kept.map(credentialsFileOf))
  for (const name of await readdir(join(directory, 'aws'))) {
    if (/\.json(\.draft)?$/.test(name) && !files.has(`aws/${name}`)) await rm(join(directory, 'aws', name))
  }
}
