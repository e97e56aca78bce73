// The local side of put: which files go where, and their bytes.
import { createReadStream, type Stats } from 'node:fs'
import { readdir, stat } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { Readable } from 'node:stream'
import { UserError } from '../errors.ts'
import type { ToolArgs } from './file-tool-client.ts'
import type { Batch, Upload } from './file-tool.ts'

/** An upload, with the file on this machine that it comes from. */
export interface LocalUpload extends Upload {
  local: string
  /** Standard input or a pipe, whose size is not known yet. */
  isStream?: boolean
}

/** With `into`, each keeps its name below `target`. Without, the one file or folder becomes `target`. */
export async function gather(locals: string[], target: string, into: boolean): Promise<LocalUpload[]> {
  if (locals.length > 1 && !into) throw new UserError(`several files go into a directory. Write it as ${target}/.`)
  if (into && locals.includes('-')) {
    throw new UserError(`${target} is a directory, and standard input has no name. Put it alone, and add a file name.`)
  }
  const uploads = new Map<string, LocalUpload>()
  for (const local of locals) {
    const path = into && !/^\.{0,2}$/.test(basename(local)) ? `${target}/${basename(local)}` : target
    for await (const upload of uploadsOf(local, path)) {
      const other = uploads.get(upload.path)
      if (other) throw new UserError(`${other.local} and ${upload.local} would both become ${upload.path}. Rename one.`)
      uploads.set(upload.path, upload)
    }
  }
  return [...uploads.values()]
}

async function statOf(local: string): Promise<Stats> {
  try {
    return await stat(local)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error
    throw new UserError(`there is no file ${local} on this machine, so nothing was sent.`)
  }
}

async function* uploadsOf(local: string, path: string): AsyncGenerator<LocalUpload> {
  const stats = local === '-' ? undefined : await statOf(local)
  if (stats?.isDirectory()) yield* inFolder(local, path)
  else yield stats?.isFile() ? { local, path, size: stats.size } : { local, path, size: 0, isStream: true }
}

async function* inFolder(folder: string, target: string): AsyncGenerator<LocalUpload> {
  const entries = await readdir(folder, { withFileTypes: true })
  if (entries.length === 0) yield { local: folder, path: `${target}/`, size: 0 }
  for (const entry of entries.toSorted((a, b) => (a.name < b.name ? -1 : 1))) {
    const [local, path] = [join(folder, entry.name), `${target}/${entry.name}`]
    const stats = await statOf(local)
    if (entry.isDirectory()) yield* inFolder(local, path)
    else if (stats.isFile()) yield { local, path, size: stats.size }
    else throw new UserError(`${local} is no file, folder or link to a file, so nothing was sent. Move it away.`)
  }
}

/** The pod writes a file once it has `size` bytes, so the last ones are held back until the file has ended there. */
async function* bytesOf({ local, size }: LocalUpload): AsyncGenerator<Buffer> {
  let seen = 0
  let held: Buffer | undefined
  for await (const chunk of createReadStream(local) as AsyncIterable<Buffer>) {
    seen += chunk.length
    if (seen > size) break
    if (held) yield held
    held = chunk
  }
  if (seen !== size) throw new UserError(`the size of ${local} changed while it was sent. Put it again.`)
  if (held) yield held
}

export const contentOf = (upload: LocalUpload): Readable => Readable.from(bytesOf(upload))

/** The list of files, and then their bytes with nothing between them. */
export function batchOf(uploads: LocalUpload[], settings: Omit<Batch, 'uploads'>): { args: ToolArgs; input: Readable } {
  const batch: Batch = { ...settings, uploads: uploads.map(({ path, size }) => ({ path, size })) }
  const list = Buffer.from(JSON.stringify(batch))
  async function* chunks(): AsyncGenerator<Buffer> {
    yield list
    for (const upload of settings.dryRun ? [] : uploads) if (!upload.path.endsWith('/')) yield* bytesOf(upload)
  }
  return { args: ['receive', String(list.length)], input: Readable.from(chunks()) }
}
