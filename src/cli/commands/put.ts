import { createReadStream, createWriteStream } from 'node:fs'
import { mkdtemp, rm, stat } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import type { S3Mount } from '../../api/s3mount.ts'
import { WARNING } from '../../api/warnings.ts'
import { UserError } from '../errors.ts'
import { mountAt, mountsInReach, pathToChange, refuseReadOnly, warnIfStale, type FileOptions } from '../file-paths.ts'
import { isDryRun, openContext } from '../kube-context.ts'
import { pathInPods, warningsOf } from '../mount-status.ts'
import { printable, remark, withProgress } from '../terminal.ts'
import { withFileTool, type FileTool } from '../tool-pod/file-tool-client.ts'
import type { Upload } from '../tool-pod/file-tool.ts'
import { batchOf, contentOf, gather, type LocalUpload } from '../tool-pod/uploads.ts'

type PutOptions = FileOptions & { overwrite?: boolean }

/** The last argument is the target in the mount. */
export async function put(first: string, rest: string[], options: PutOptions): Promise<void> {
  const [locals, written = ''] = [[first, ...rest.slice(0, -1)], rest.at(-1)]
  const path = pathToChange(written)
  const context = openContext(options)
  const mount = mountAt(path, await mountsInReach(context, options), context)
  refuseReadOnly(mount, path)
  warnIfStale(mount)
  const uploads = await gather(locals, `/mnt/${path}`, /\/\.?$/.test(written) || path === pathInPods(mount))

  if (options.dryRun === 'server') {
    refuseFailingWrites(mount)
    await withFileTool(context, mount, options, (tool) => check(tool, uploads, options))
  }
  if (isDryRun(options)) {
    for (const { path } of uploads)
      console.log(`${printable(path)} written through S3Mount ${mount.metadata.name} (dry run)`)
    return
  }
  await withSizes(uploads, (sized) => withFileTool(context, mount, options, (tool) => send(tool, sized, options)))
}

/** Only a write would show this in the pod, and the controller's check has made one. */
function refuseFailingWrites(mount: S3Mount): void {
  const failing = warningsOf(mount).find(({ reason }) => reason === WARNING.writesFail)
  if (failing) throw new UserError(`S3Mount ${mount.metadata.name} cannot write: ${failing.message}`)
}

async function check(tool: FileTool, uploads: LocalUpload[], { overwrite }: PutOptions): Promise<void> {
  if (!(await tool.knows('receive'))) return remark('The s3mount image is too old to tell whether these files exist.')
  const { args, input } = batchOf(uploads, { overwrite: overwrite ?? false, dryRun: true })
  await tool.run(args, { input, output: process.stdout })
}

/** The pod must know a size, to tell the end of the file from a broken connection. So a stream goes to a file first. */
async function withSizes(uploads: LocalUpload[], work: (sized: LocalUpload[]) => Promise<void>): Promise<void> {
  const folder = uploads.some(({ isStream }) => isStream) ? await mkdtemp(join(tmpdir(), 's3mount-')) : undefined
  if (!folder) return work(uploads)
  try {
    const sized = await Promise.all(
      uploads.map(async (upload, index) => {
        if (!upload.isStream) return upload
        const local = join(folder, String(index))
        await pipeline(upload.local === '-' ? process.stdin : createReadStream(upload.local), createWriteStream(local))
        return { local, path: upload.path, size: (await stat(local)).size }
      }),
    )
    await work(sized)
  } finally {
    await rm(folder, { recursive: true })
  }
}

async function send(tool: FileTool, uploads: LocalUpload[], { overwrite = false }: PutOptions): Promise<void> {
  const tell = ({ path, size }: Upload): void =>
    console.log(`${printable(path)} ${path.endsWith('/') ? 'created' : `written (${size} bytes)`}`)
  const [only] = uploads
  // Every image can take one file.
  if (only && uploads.length === 1 && !only.path.endsWith('/')) {
    const streams = { input: contentOf(only), output: process.stdout }
    await withProgress(`sending ${only.size} bytes`, () =>
      tool.run(['put', only.path, String(only.size), overwrite ? 'overwrite' : 'create'], streams),
    )
    return tell(only)
  }
  await tool.require('receive', 'put of several files or a folder')
  const { args, input } = batchOf(uploads, { overwrite, dryRun: false })
  await tool.each(args, tell, input)
}
