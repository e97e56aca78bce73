// The half of ls, cat, put and rm that runs in the pod. Plugins of other versions call it, so a verb never changes.
import { constants, createReadStream, createWriteStream, existsSync, type Stats } from 'node:fs'
import { access, mkdir, mkdtempDisposable, opendir, readdir, rmdir, stat, unlink } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { basename, dirname, join, resolve } from 'node:path'
import { text } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'
import { below } from '../../plan/mount-paths.ts'

const VERBS = ['ls', 'find', 'cat', 'put', 'receive', 'rm'] as const

export type Verb = (typeof VERBS)[number]

/** A file or a directory in a listing. */
export interface Entry {
  /** A directory's name ends in a slash. */
  name: string
  path: string
  size?: number
  modified?: string
}

export interface Upload {
  /** An empty directory's path ends in a slash. */
  path: string
  size: number
}

/** What `receive` reads first from standard input. The bytes of the files follow it. */
export interface Batch {
  uploads: Upload[]
  overwrite: boolean
  dryRun: boolean
}

/** The options of `rm`. */
export interface Removal {
  /** The mount point, which can be emptied but not removed. */
  root: string
  recursive: boolean
  dryRun: boolean
}

const TAKEN = 'it exists. Pass --overwrite to replace it'
const CAUSES: Record<string, string> = {
  EACCES: "S3 or KMS denied the mount's identity. kubectl s3mount policy prints what it needs",
  EEXIST: TAKEN,
  EISDIR: 'it is a directory',
  ENOENT: 'no such file or directory',
  ENOTDIR: 'a part of the path is a file',
  ENOTEMPTY: 'it still has objects, which are new or whose keys cannot be paths',
  EROFS: 'the mount is read-only',
}

/** Its message names the path. */
class PathError extends Error {}

async function at<T>(path: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work()
  } catch (error) {
    if (error instanceof PathError) throw error
    const { code = '', message } = error as NodeJS.ErrnoException
    throw new PathError(`${path}: ${CAUSES[code] ?? message}.`)
  }
}

const print = (value: unknown): void => console.log(JSON.stringify(value))

export async function runFileTool([verb, first = '', ...rest]: string[]): Promise<number> {
  try {
    await at(first, async () => {
      if (verb === 'ls') print(rest[0] === 'verbs' ? VERBS : await entriesOf(first))
      else if (verb === 'find') await find(first, '')
      else if (verb === 'cat') await pipeline(createReadStream(first, { highWaterMark: 1 << 20 }), process.stdout)
      else if (verb === 'put') await receiveOne({ path: first, size: Number(rest[0]) }, rest[1] === 'overwrite')
      else if (verb === 'receive') await receiveBatch(Number(first))
      else if (verb === 'rm') await removeAll(rest, JSON.parse(first) as Removal)
      else throw new PathError(`this s3mount image has no command ${verb}. Upgrade the chart.`)
    })
    return 0
  } catch (error) {
    console.error((error as Error).message)
    return 1
  }
}

async function entryOf(path: string): Promise<Entry> {
  const stats = await stat(path)
  if (stats.isDirectory()) return { name: `${basename(path)}/`, path: `${path}/` }
  return { name: basename(path), path, size: stats.size, modified: stats.mtime.toISOString().replace(/\.\d+/, '') }
}

async function entriesOf(path: string): Promise<Entry[]> {
  const own = await entryOf(path)
  if (own.size !== undefined) return [own]
  const entries: Entry[] = []
  // Each is asked about as it is listed, while its attributes are still cached.
  for await (const { name } of await opendir(path)) entries.push(await entryOf(join(path, name)))
  return entries.toSorted((a, b) => (a.name < b.name ? -1 : 1))
}

/** Prints a line for each directory, so that a large tree need not fit in the pod's memory. */
async function find(path: string, prefix: string): Promise<void> {
  const entries = await at(path, () => entriesOf(path))
  print(entries.map((entry) => ({ ...entry, name: prefix + entry.name })))
  for (const { name, size } of entries) if (size === undefined) await find(resolve(path, name), prefix + name)
}

/** Hands out standard input in pieces of known sizes. */
class Input {
  readonly #chunks = (process.stdin as AsyncIterable<Buffer, undefined>)[Symbol.asyncIterator]()
  #spare: Buffer | undefined

  async *take(size: number): AsyncGenerator<Buffer> {
    let left = size
    while (left > 0) {
      const chunk = this.#spare ?? (await this.#chunks.next()).value
      if (!chunk) throw new Error('the connection broke before the whole file had arrived, so nothing was written')
      this.#spare = chunk.length > left ? chunk.subarray(left) : undefined
      yield chunk.subarray(0, left)
      left -= chunk.length
    }
  }
}

async function receiveOne(upload: Upload, overwrite: boolean): Promise<void> {
  await checkTarget(upload, overwrite)
  await store(upload, overwrite, new Input())
}

/** Every target is checked before the first file is written. */
async function receiveBatch(listSize: number): Promise<void> {
  const input = new Input()
  const { uploads, overwrite, dryRun } = JSON.parse(await text(input.take(listSize))) as Batch
  for (const upload of uploads) await at(upload.path, () => checkTarget(upload, overwrite))
  if (dryRun) {
    for (const { path } of uploads.slice(0, 1)) await at(path, () => checkWritable(path))
    return
  }
  for (const upload of uploads) {
    if (upload.path.endsWith('/')) await at(upload.path, () => mkdir(upload.path, { recursive: true }))
    else await at(upload.path, () => store(upload, overwrite, input))
    print(upload)
  }
}

async function checkTarget({ path }: Upload, overwrite: boolean): Promise<void> {
  const found = await stat(path).catch((error: NodeJS.ErrnoException): Stats | undefined => {
    if (error.code !== 'ENOENT') throw error
    return undefined
  })
  if (!found || path.endsWith('/')) return
  if (found.isDirectory()) throw new Error(`it is a directory. To put a file into it, write ${path}/`)
  if (!overwrite) throw new Error(TAKEN)
}

function checkWritable(path: string): Promise<void> {
  return existsSync(path) ? access(path, constants.W_OK) : checkWritable(dirname(path))
}

/** Nothing reaches the mount before the last byte is here: closing a half-written file would upload it. */
async function store({ path, size }: Upload, overwrite: boolean, input: Input): Promise<void> {
  await using folder = await mkdtempDisposable(join(tmpdir(), 'put-'))
  const draft = join(folder.path, 'draft')
  await pipeline(input.take(size), createWriteStream(draft))
  await mkdir(dirname(path), { recursive: true })
  // Not copyFile, which deletes the target when it fails.
  await pipeline(
    createReadStream(draft, { highWaterMark: 1 << 20 }),
    createWriteStream(path, { flags: overwrite ? 'w' : 'wx', flush: true }),
  )
}

/** Every path is found before the first is deleted. */
async function removeAll(paths: string[], removal: Removal): Promise<void> {
  const found = new Map<string, boolean>()
  for (const path of paths) {
    const isDirectory = (await at(path, () => stat(path))).isDirectory()
    if (isDirectory && !removal.recursive) {
      throw new PathError(`${path}: it is a directory. Pass -r to delete it, with all that is in it.`)
    }
    await at(path, () => access(path, constants.W_OK))
    found.set(resolve(path), isDirectory)
  }
  for (const [path, isDirectory] of found) {
    const covered = [...found.keys()].some((other) => below(other, path) !== undefined)
    if (!covered) await remove(path, isDirectory, removal)
  }
}

async function remove(path: string, isDirectory: boolean, removal: Removal): Promise<void> {
  await at(path, async () => {
    const entries = isDirectory ? await readdir(path, { withFileTypes: true }) : []
    for (const entry of entries) await remove(join(path, entry.name), entry.isDirectory(), removal)
    if (path === removal.root) return
    if (!removal.dryRun) await (isDirectory ? removeEmptied(path) : unlink(path))
    print(isDirectory ? `${path}/` : path)
  })
}

/** A directory goes with its last entry where the mount may not write a marker for it. */
async function removeEmptied(path: string): Promise<void> {
  await rmdir(path).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'ENOENT') throw error
  })
}
