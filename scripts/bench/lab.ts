import { CreateBucketCommand, HeadBucketCommand, HeadObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3'
import type { S3Client } from '@aws-sdk/client-s3'
import { capture } from '../host/command.ts'
import { step } from '../host/progress.ts'
import type { ClientEnv } from '../store/client.ts'
import type { Router } from './network.ts'
import type { Programs } from './programs.ts'

export const BUCKET = 'bench'

/** What every trial works with. */
export interface Lab extends Pick<Router, 'open'> {
  programs: Programs
  store: ClientEnv
  s3: S3Client
  /** Scratch space. */
  dir: string
}

/** The files 000000, 000001... of a directory. Their bytes follow from their numbers. */
export interface Files {
  dir: string
  files: number
  size: number
  /** Spreads them over that many folders of `dir`. */
  folders?: number
}

/** See src/fs/bench/work.go. */
export interface Job extends Files {
  do: 'read' | 'map' | 'pages' | 'write' | 'list' | 'find' | 'rename' | 'fetch'
  callSize?: number
  shuffled?: boolean
  atOnce?: number
  listed?: boolean
  to?: string
  ranges?: number[][]
}

export function workCommand(lab: Lab, where: string, job: Job): string[] {
  return [lab.programs.bench, 'work', where, JSON.stringify(job)]
}

/** Does a job straight on the store, untimed. */
export async function onStore(lab: Lab, job: Job, bucket = BUCKET): Promise<void> {
  await capture(workCommand(lab, `s3://${bucket}`, { atOnce: 16, ...job }), { env: lab.store })
}

export async function needBucket({ s3 }: Lab, Bucket: string): Promise<void> {
  await s3.send(new HeadBucketCommand({ Bucket })).catch(() => s3.send(new CreateBucketCommand({ Bucket })))
}

/** Stores files for reading, unless this store has them already. */
export async function seeded(lab: Lab, files: number, size: number, folders = 0): Promise<Files> {
  const dir = `${files}-files-of-${size}${folders ? `-in-${folders}` : ''}`
  const note = { Bucket: BUCKET, Key: `seeded/${dir}` }
  await lab.s3.send(new HeadObjectCommand(note)).catch(async () => {
    await step(`Storing ${dir}`, () => onStore(lab, { do: 'write', dir, files, size, folders }))
    await lab.s3.send(new PutObjectCommand({ ...note, Body: Buffer.alloc(0) }))
  })
  return { dir, files, size, folders }
}
