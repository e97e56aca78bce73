import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { chmod, copyFile, mkdir, readdir, rename, rm, stat } from 'node:fs/promises'
import { join } from 'node:path'

/** Puts this release's engine where the mounter, which may be older, starts engines from. Returns its file name. */
export async function installEngine(binary: string, directory: string): Promise<string> {
  const digest = createHash('sha256')
  for await (const chunk of createReadStream(binary) as AsyncIterable<Buffer>) digest.update(chunk)
  const name = `s3mount-fs-${digest.digest('hex').slice(0, 16)}`

  await mkdir(directory, { recursive: true })
  const draft = join(directory, 'draft')
  await copyFile(binary, draft)
  await chmod(draft, 0o755)
  await rename(draft, join(directory, name))

  // The one before stays: the mounter's volume specs name it until we have sent ours.
  const others = (await readdir(directory)).filter((entry) => entry !== name).map((entry) => join(directory, entry))
  const dated = await Promise.all(others.map(async (path) => ({ path, time: (await stat(path)).mtimeMs })))
  for (const { path } of dated.toSorted((a, b) => b.time - a.time).slice(1)) await rm(path)
  return name
}
