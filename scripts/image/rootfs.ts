import { chmod, copyFile, mkdir, symlink, writeFile } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { attempt, capture } from '../host/command.ts'

export interface Contents {
  /** Debian packages, of which only the programs are taken. */
  packages: string[]
  /** Paths in the image, and the files of this machine to put there. */
  files?: Record<string, string>
}

async function programsOf(packages: string[]): Promise<Record<string, string>> {
  const paths = (await capture(['dpkg-query', '--listfiles', ...packages])).split('\n')
  const programs = paths.filter((path) => /^(\/usr)?\/bin\/[^/]+$/.test(path))
  return Object.fromEntries(programs.map((path) => [`/usr/bin/${basename(path)}`, path]))
}

async function librariesOf(files: string[]): Promise<Record<string, string>> {
  // ldd fails on scripts and data files, and still reports on the rest.
  const { stdout } = await attempt(['ldd', ...files])
  const paths = stdout.match(/\/\S+(?= \(0x)/g) ?? []
  return Object.fromEntries(paths.map((path) => [path, path]))
}

/** Lays out a small root file system from this machine's own programs, with the libraries that they load. */
export async function makeRootfs(root: string, contents: Contents): Promise<void> {
  for (const dir of ['etc', 'mnt', 'root', 'tmp', 'usr/bin']) await mkdir(join(root, dir), { recursive: true })
  await chmod(join(root, 'tmp'), 0o1777)
  await symlink('usr/bin', join(root, 'bin'))
  await writeFile(join(root, 'etc/passwd'), 'root:x:0:0::/root:/bin/bash\n')
  await writeFile(join(root, 'etc/group'), 'root:x:0:\n')

  const files = { ...(await programsOf(contents.packages)), ...contents.files }
  for (const [target, source] of Object.entries({ ...files, ...(await librariesOf(Object.values(files))) })) {
    await mkdir(dirname(join(root, target)), { recursive: true })
    await copyFile(source, join(root, target))
  }
  // Whatever the umask was, every uid must be able to run these.
  await capture(['chmod', '-R', 'a+rX', root])
}
