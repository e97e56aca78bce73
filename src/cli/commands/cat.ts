import { withFileTool } from '../tool-pod/file-tool-client.ts'
import { mountAt, mountsInReach, pathToRead, staleSource, type FileOptions } from '../place.ts'
import { openSession } from '../session.ts'
import { warn } from '../terminal.ts'

export async function cat(written: string, options: FileOptions): Promise<void> {
  const path = pathToRead(written)
  const session = openSession(options)
  const mount = mountAt(path, await mountsInReach(session, options), session)
  const stale = staleSource(mount)
  if (stale) warn(stale)
  await withFileTool(session, mount, options, (tool) => tool.run(['cat', `/mnt/${path}`], { output: process.stdout }))
}
