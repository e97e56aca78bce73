import { mountAt, mountsInReach, pathToRead, warnIfStale, type FileOptions } from '../file-paths.ts'
import { openContext } from '../kube-context.ts'
import { withFileTool } from '../tool-pod/file-tool-client.ts'

export async function cat(written: string, options: FileOptions): Promise<void> {
  const path = pathToRead(written)
  const context = openContext(options)
  const mount = mountAt(path, await mountsInReach(context, options), context)
  warnIfStale(mount)
  await withFileTool(context, mount, options, (tool) => tool.run(['cat', `/mnt/${path}`], { output: process.stdout }))
}
