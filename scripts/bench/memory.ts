import { mkdtemp } from 'node:fs/promises'
import { join } from 'node:path'
import { capture } from '../host/command.ts'
import { BUCKET, onStore, seeded, type Job, type Lab } from './lab.ts'
import { runTrial } from './trial.ts'
import { GIB, MIB, rename, TINY, writeLarge, writeSmall, type Task } from './workloads.ts'

export interface Idle {
  fresh: number
  used: number
}

/** Resident bytes of an engine with 50 mounts, before and after each is listed, read and written. */
export async function measureIdle(lab: Lab): Promise<Idle> {
  const jobs: Job[] = [
    { ...(await seeded(lab, 10, TINY)), do: 'read', listed: true },
    { ...(await seeded(lab, 2, 8 * MIB)), do: 'read', atOnce: 2 },
    { dir: 'idle', files: 1, size: 2 * MIB, do: 'write' },
  ]
  await onStore(lab, { dir: 'idle', files: 1, size: TINY, do: 'write' })
  const dir = await mkdtemp(join(lab.dir, 'idle-'))
  const { bench, engine } = lab.programs
  return JSON.parse(
    await capture([bench, 'idle', engine, dir, BUCKET, JSON.stringify(jobs)], { env: lab.store }),
  ) as Idle
}

/** Our peak resident bytes for each workload at ten times its size, on loopback. */
export async function measureTenfold(lab: Lab): Promise<Record<string, number>> {
  const peaks: Record<string, number> = {}
  const measure = async (title: string, task: Task): Promise<void> => {
    const { peakBytes = NaN } = await runTrial(lab, task, 's3mount', 'loopback')
    peaks[title] = peakBytes
  }
  {
    const { bucket = BUCKET, job, cleanUp } = await writeLarge(lab, 10 * GIB)
    await using _ = { [Symbol.asyncDispose]: async () => cleanUp?.() }
    await measure('Write 10 GiB', { bucket, job })
    await measure('Read 10 GiB', { bucket, job: { ...job, do: 'read' } })
  }
  await measure('Read 80 files of 32 MiB at once', {
    job: { ...(await seeded(lab, 80, 32 * MIB)), do: 'read', atOnce: 80 },
  })
  const small = await writeSmall(lab, 5000)
  await measure('Write 5,000 small files', small)
  await measure('List and read 5,000 small files', { job: { ...small.job, do: 'read', listed: true } })
  await measure('ls -l of 100,000', { job: { ...(await seeded(lab, 100_000, TINY)), do: 'list' } })
  await measure('Rename a directory of 10,000', await rename(lab, 10_000))
  return peaks
}
