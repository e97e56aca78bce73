import { DeleteBucketCommand, DeleteObjectCommand, ListObjectsV2Command, PutObjectCommand } from '@aws-sdk/client-s3'
import assert from 'node:assert/strict'
import { randomUUID } from 'node:crypto'
import { readFile, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { capture } from '../host/command.ts'
import { step } from '../host/progress.ts'
import { BUCKET, needBucket, onStore, seeded, type Job, type Lab } from './lab.ts'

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

export async function writeSmall(lab: Lab, count: number): Promise<Task> {
  const files = { dir: await newDirectory(lab, BUCKET), files: count, size: SMALL }
  return { job: { ...files, do: 'write' }, verify: () => onStore(lab, { ...files, do: 'read', listed: true }) }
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

function onSeeded(
  files: number,
  size: number,
  job: Pick<Job, 'do'> & Partial<Job>,
): Pick<Workload, 'reads' | 'prepare'> {
  return { reads: true, prepare: async (lab) => ({ job: { ...(await seeded(lab, files, size)), ...job } }) }
}

export const WORKLOADS = {
  read: { title: 'Read 1 GiB', ...onSeeded(1, GIB, { do: 'read' }) },
  'read-8': {
    title: 'Read 8 files of 128 MiB at once',
    ...onSeeded(8, 128 * MIB, { do: 'read', atOnce: 8 }),
  },
  write: { title: 'Write 1 GiB', prepare: (lab) => writeLarge(lab, GIB) },
  'read-small': {
    title: 'List and read 500 small files',
    waits: true,
    ...onSeeded(500, SMALL, { do: 'read', listed: true }),
  },
  'write-small': { title: 'Write 500 small files', waits: true, prepare: (lab) => writeSmall(lab, 500) },
  ls: { title: 'ls -l of 10,000', ...onSeeded(10_000, TINY, { do: 'list' }) },
  'open-10': { title: 'Open one file among 10', ...onSeeded(10, TINY, { do: 'read', files: 1 }) },
  'open-100000': { title: 'Open one file among 100,000', ...onSeeded(100_000, TINY, { do: 'read', files: 1 }) },
  parquet: { title: 'Two columns of 500 MB of Parquet', reads: true, prepare: parquet },
  rename: { title: 'Rename a directory of 1,000', prepare: (lab) => rename(lab, 1000) },
} satisfies Record<string, Workload>
export type WorkloadName = keyof typeof WORKLOADS
