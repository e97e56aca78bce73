import type { S3Mount } from '../../api/s3mount.ts'
import { UserError } from '../errors.ts'
import {
  mountAt,
  mountsInReach,
  pathToChange,
  refuseReadOnly,
  sourceInForce,
  staleSource,
  type FileOptions,
} from '../file-paths.ts'
import { dryRunSuffix, isDryRun, openContext } from '../kube-context.ts'
import { pathInPods } from '../mount-status.ts'
import { printable } from '../terminal.ts'
import { withFileTool } from '../tool-pod/file-tool-client.ts'
import type { Removal } from '../tool-pod/file-tool.ts'

type RemoveOptions = FileOptions & { recursive?: boolean; wholeMount?: boolean }

export async function rm(written: string[], options: RemoveOptions): Promise<void> {
  const dotted = written.find((text) => /\/\.\.?\/*$/.test(text))
  if (dotted) throw new UserError(`${dotted} ends in "." or "..", so nothing was deleted. Write the directory's name.`)
  const wanted = written.map((text) => ({ path: pathToChange(text), slash: text.endsWith('/') ? '/' : '' }))
  const context = openContext(options)
  const mounts = await mountsInReach(context, options)
  const holders = new Set(wanted.map(({ path }) => mountAt(path, mounts, context)))
  const [mount] = holders
  // One pod then sees every path, and finds each before it deletes any.
  if (!mount || holders.size > 1) throw new UserError('these paths lie in several mounts. Run rm once for each mount.')
  for (const { path } of wanted) refuseUnmeant(mount, path, options)

  const paths = wanted.map(({ path, slash }) => `/mnt/${path}${slash}`)
  const tell = (path: string): void => console.log(`${printable(path)} deleted${dryRunSuffix(options)}`)
  if (options.dryRun === 'client') return paths.forEach(tell)
  const root = `/mnt/${pathInPods(mount)}`
  const removal: Removal = { root, recursive: options.recursive ?? false, dryRun: isDryRun(options) }
  await withFileTool(context, mount, options, async (tool) => {
    await tool.require('rm', 'rm')
    await tool.each(['rm', JSON.stringify(removal), ...paths], tell)
  })
}

function refuseUnmeant(mount: S3Mount, path: string, { recursive, wholeMount }: RemoveOptions): void {
  refuseReadOnly(mount, path)
  const stale = staleSource(mount)
  if (stale) throw new UserError(`${stale} Correct the edit or undo it, and then delete.`)
  if (path === pathInPods(mount) && !(recursive && wholeMount)) {
    throw new UserError(
      `/mnt/${path} is a whole mount. To take it from pods and keep its objects, use unmount. To delete every object in ${sourceInForce(mount)}, pass -r --whole-mount.`,
    )
  }
}
