import { rename, writeFile } from 'node:fs/promises'

/** A reader sees the old contents or the new, never a part. One writer at a time for each path. */
export async function replaceFile(path: string, contents: string | Buffer, mode: number): Promise<void> {
  const draft = `${path}.draft`
  await writeFile(draft, contents, { mode })
  await rename(draft, path)
}
