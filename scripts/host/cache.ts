import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { mkdir, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { lock } from './lock.ts'
import { cacheRoot } from './paths.ts'

export function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 12)
}

/** A directory that `fill` makes once for each distinct `recipe`. A half-filled one is made again. */
export async function cached(name: string, recipe: unknown, fill: (dir: string) => Promise<void>): Promise<string> {
  const dir = join(cacheRoot, 'tools', `${name}-${digest(recipe)}`)
  const complete = join(dir, '.complete')
  if (existsSync(complete)) return dir

  using _ = await lock(dir)
  if (existsSync(complete)) return dir
  await rm(dir, { recursive: true, force: true })
  await mkdir(dir, { recursive: true })
  await fill(dir)
  await writeFile(complete, '')
  return dir
}
