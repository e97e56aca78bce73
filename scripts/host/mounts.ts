import { existsSync, readFileSync, realpathSync } from 'node:fs'
import { rm } from 'node:fs/promises'

export interface Mount {
  path: string
  type: string
}

/** Parses /proc/PID/mounts, which writes spaces and the like in octal. */
export function parseMounts(table = readFileSync('/proc/self/mounts', 'utf8')): Mount[] {
  return [...table.matchAll(/^\S* (\S+) (\S+)/gm)].map(([, path = '', type = '']) => ({
    path: path.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8))),
    type,
  }))
}

/** Removes a directory tree, unless something is mounted in it: that could be a bucket. */
export async function removeTree(dir: string): Promise<void> {
  if (!existsSync(dir)) return
  const real = realpathSync(dir)
  const mount = parseMounts().find(({ path }) => `${path}/`.startsWith(`${real}/`))
  if (mount) throw new Error(`not removing ${dir}, because ${mount.path} is a mount. Unmount it and try again.`)
  await rm(dir, { recursive: true })
}
