import { DeleteBucketCommand, DeleteObjectCommand, ListObjectsV2Command, PutObjectCommand } from '@aws-sdk/client-s3'
import assert from 'node:assert/strict'
import { randomUUID } from 'node:crypto'
import { readFile, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { capture } from '../host/command.ts'
import { step } from '../host/progress.ts'
import { BUCKET, needBucket, onStore, seeded, type Job, type Lab } from './lab.ts'
import type { Tool } from './tools.ts'

export const MIB = 1 << 20
export const GIB = 1 << 30
const SMALL = 16 << 10
export const TINY = 16

/** One trial's work. Reads check their own bytes. */
export interface Task {
  bucket?: string
  job: Job
  /** Takes the job's place on a mount: a command, and how to get the seconds from what it prints. */
  onMount?: { command(path: string): string[]; seconds(output: string): number }
  neededBytes?: number
  /** Each tool has its caches on. */
  cached?: boolean
  /** The job runs twice on one mount, and the second run is timed. */
  again?: boolean
  /** Checks the bucket as soon as the work has returned. */
  verify?: () => Promise<void>
  cleanUp?: () => Promise<void>
}

export interface Workload {
  title: string
  /** Behind the delay it only waits, so the tools can run side by side. */
  waits?: boolean
  /** Every trial reads the same objects. */
  reads?: boolean
  /** The tools that do not run it. */
  without: Tool[]
  prepare: (lab: Lab) => Promise<Task>
}

async function newDirectory(lab: Lab, Bucket: string): Promise<string> {
  const dir = randomUUID()
  await lab.s3.send(
    new PutObjectCommand({ Bucket, Key: `${dir}/`, Body: Buffer.alloc(0), ContentType: 'application/x-directory' }),
  )
  return dir
}

/** Only the removal of a bucket makes SeaweedFS free its disk space at once. */
export async function writeLarge(lab: Lab, size: number): Promise<Task> {
  const Bucket = randomUUID()
  await needBucket(lab, Bucket)
  const files = { dir: '', files: 1, size }
  // The first write to a bucket waits for a volume.
  await onStore(lab, { ...files, do: 'write', size: SMALL }, Bucket)
  const remove = (): Promise<unknown> => lab.s3.send(new DeleteObjectCommand({ Bucket, Key: '000000' }))
  await remove()
  return {
    bucket: Bucket,
    job: { ...files, do: 'write' },
    verify: () => onStore(lab, { ...files, do: 'read' }, Bucket),
    async cleanUp() {
      await remove()
      await lab.s3.send(new DeleteBucketCommand({ Bucket }))
    },
  }
}

export async function writeSmall(lab: Lab, count: number, atOnce = 1): Promise<Task> {
  const files = { dir: await newDirectory(lab, BUCKET), files: count, size: SMALL }
  return { job: { ...files, do: 'write', atOnce }, verify: () => onStore(lab, { ...files, do: 'read', listed: true }) }
}

export async function rename(lab: Lab, count: number): Promise<Task> {
  const files = { dir: await newDirectory(lab, BUCKET), files: count, size: 1024 }
  const to = `${files.dir}-renamed`
  await onStore(lab, { ...files, do: 'write' })
  return {
    job: { ...files, do: 'rename', to },
    async verify() {
      await onStore(lab, { ...files, dir: to, do: 'read', listed: true })
      const left = await lab.s3.send(new ListObjectsV2Command({ Bucket: BUCKET, Prefix: `${files.dir}/0` }))
      assert.equal(left.Contents?.length ?? 0, 0, 'objects are left under the old name')
    },
  }
}

const PARQUET_SCRIPT = join(import.meta.dirname, 'parquet.py')
/** Of 20 columns of 8 bytes. */
const PARQUET_ROWS = 3_125_000

async function storeParquet(lab: Lab): Promise<Task> {
  const local = join(lab.dir, 'table.parquet')
  const python = [lab.programs.python, PARQUET_SCRIPT]
  const written = await capture([...python, 'write', local, String(PARQUET_ROWS)])
  const { ranges, fingerprint } = JSON.parse(written) as { ranges: [number, number][]; fingerprint: number[] }
  await lab.s3.send(new PutObjectCommand({ Bucket: BUCKET, Key: 'parquet/000000', Body: await readFile(local) }))
  await rm(local)
  return {
    job: { do: 'fetch', dir: 'parquet', files: 1, size: 0, ranges },
    neededBytes: ranges.reduce((sum, [start, end]) => sum + end - start, 0),
    onMount: {
      command: (path) => [...python, 'read', join(path, 'parquet/000000')],
      seconds(output) {
        const read = JSON.parse(output) as { seconds: number; fingerprint: number[] }
        assert.deepEqual(read.fingerprint, fingerprint, 'the columns were read wrongly')
        return read.seconds
      },
    },
  }
}

const parquetTasks = new WeakMap<Lab, Task>()

async function parquet(lab: Lab): Promise<Task> {
  const task = parquetTasks.get(lab) ?? (await step('Storing a Parquet file', () => storeParquet(lab)))
  parquetTasks.set(lab, task)
  return task
}

function reading(title: string, files: number, size: number, job: Partial<Job> = {}): Workload {
  const prepare = async (lab: Lab): Promise<Task> => ({
    job: { do: 'read', ...(await seeded(lab, files, size, job.folders)), ...job },
  })
  return { title, reads: true, without: ['rclone-cache'], prepare }
}

/** Tools whose `close` returns before the data is stored do no writes. */
function writing(title: string, prepare: Workload['prepare'], ...without: Tool[]): Workload {
  return { title, without: ['rclone-cache', 'geesefs', ...without], prepare }
}

const waiting = (work: Workload): Workload => ({ ...work, waits: true })

function again(title: string, work: Workload): Workload {
  const prepare = async (lab: Lab): Promise<Task> => ({ ...(await work.prepare(lab)), again: true })
  return { ...work, title, without: [...work.without, 'limit'], prepare }
}

function cached(work: Workload): Workload {
  const prepare = async (lab: Lab): Promise<Task> => ({ ...(await work.prepare(lab)), cached: true })
  const without = work.without.filter((tool) => tool !== 'rclone-cache' || !work.reads)
  return { ...work, title: `${work.title}, caches on`, without, prepare }
}

const EPOCH = { listed: true, shuffled: true, atOnce: 8 }
const epoch = reading('1,000 files of 100 KB, shuffled, 8 threads', 1000, 100_000, EPOCH)
const readSmall = waiting(reading('List and read 300 small files in order', 300, SMALL, { listed: true }))
const writeFew = waiting(writing('Write 200 small files', (lab) => writeSmall(lab, 200)))

export const WORKLOADS = {
  read: reading('Read 1 GiB', 1, GIB),
  'read-8': reading('Read 8 files of 128 MiB at once', 8, 128 * MIB, { atOnce: 8 }),
  'read-4k': reading('Read 256 MiB in calls of 4 KiB', 1, 256 * MIB, { callSize: 4096 }),
  mmap: reading('Touch each page of a mapped 256 MiB', 1, 256 * MIB, { do: 'map' }),
  'read-again': again('Read 256 MiB again', reading('', 1, 256 * MIB)),
  pages: waiting(reading('50 random pages, four times each', 1, 256 * MIB, { do: 'pages' })),
  epoch,
  'epoch-again': cached(again('The same again', epoch)),
  'read-small': readSmall,
  'read-small-cached': cached(readSmall),
  find: reading('find over 200 folders', 1000, TINY, { do: 'find', folders: 200 }),
  ls: reading('ls -l of 10,000', 10_000, TINY, { do: 'list' }),
  'open-10': reading('Open one file among 10', 10, TINY, { files: 1 }),
  'open-100000': reading('Open one file among 100,000', 100_000, TINY, { files: 1 }),
  parquet: { title: 'Two columns of 500 MB of Parquet', reads: true, without: ['rclone-cache'], prepare: parquet },
  write: writing('Write 512 MiB', (lab) => writeLarge(lab, 512 * MIB)),
  'write-small': writeFew,
  'write-small-cached': cached(writeFew),
  'write-small-8': writing('Write 400 small files in one folder, 8 threads', (lab) => writeSmall(lab, 400, 8)),
  rename: writing('Rename a directory of 1,000', (lab) => rename(lab, 1000), 'mountpoint'),
} satisfies Record<string, Workload>
export type WorkloadName = keyof typeof WORKLOADS
