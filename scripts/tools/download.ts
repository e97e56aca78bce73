// Programs from a project's own release, checked against the sum that it publishes beside them.
import { chmod, mkdtempDisposable, rename } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { capture } from '../host/command.ts'
import { needPackages, PACKAGES } from '../host/debian.ts'
import { sha256 } from '../host/files.ts'

export interface Download {
  url: string
  /** The URL of its SHA-256 sum: the sum alone, or a list as `sha256sum` prints it. */
  sum: string
  /** For a tar archive, the paths of the programs in it. Otherwise the file is the program. */
  members?: string[]
  /** The name for a file that is the program, if not the one in its URL. */
  program?: string
}

/** curl, because it follows the user's proxy settings. */
const CURL = ['curl', '--fail', '--location', '--silent', '--show-error', '--retry', '3']

function publishedSum(text: string, file: string): string | undefined {
  const lines = text.split('\n').map((line) => line.trim().split(/\s+\*?/))
  const [sum = ''] = lines.find(([first, name = file]) => first && basename(name) === file) ?? []
  return /^[0-9a-f]{64}$/i.test(sum) ? sum.toLowerCase() : undefined
}

/** Puts the programs of a download into `dir`. Nothing is unpacked or made executable before its sum is checked. */
export async function download({ url, sum, members, program }: Download, dir: string): Promise<void> {
  await needPackages(PACKAGES.download)
  const name = basename(url)
  const expected = publishedSum(await capture([...CURL, sum]), name)
  if (!expected) throw new Error(`${sum} has no SHA-256 sum for ${name}. Check that no proxy answers in its place.`)

  await using work = await mkdtempDisposable(join(dir, 'download-'))
  const file = join(work.path, program ?? name)
  await capture([...CURL, '--output', file, url])
  const actual = await sha256(file)
  if (actual !== expected) {
    throw new Error(
      `${url} has the SHA-256 sum ${actual}, and ${sum} says ${expected}. It was not installed. Try again.`,
    )
  }
  if (members) await capture(['tar', '--extract', '--no-same-owner', `--file=${file}`, ...members], { cwd: work.path })
  for (const path of members ?? [basename(file)]) {
    await chmod(join(work.path, path), 0o755)
    await rename(join(work.path, path), join(dir, basename(path)))
  }
}
