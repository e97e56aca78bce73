import { chmod, copyFile, mkdir, readdir, realpath, symlink, writeFile } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { capture, shellQuote } from '../host/command.ts'
import { cacheRoot, checkout } from '../host/paths.ts'
import { moduleFiles, type Kernel } from './kernel.ts'

/** What init.sh needs to mount the root. The guest loads any other module when it first needs it. */
const MODULES = ['virtio_pci', 'virtio_blk', '9pnet_virtio', '9p', 'crc32c_generic', 'ext4', 'overlay']

/** The guest has its own of these. It reads the rest of the cache from the host. */
const NOT_SHARED = /^(cluster|images|vm-.*)$/

/** Runs the commands until one fails. Their output goes to the second serial port, and the exit code to the third. */
function script(commands: string[][]): string {
  const env = {
    PATH: process.env.PATH ?? '',
    HOME: process.env.HOME ?? '/root',
    S3MOUNT_CACHE: '/guest/cache',
    S3MOUNT_CLUSTER: 'local',
    S3MOUNT_KUBERNETES: process.env.S3MOUNT_KUBERNETES ?? '',
  }
  const steps = [['cd', checkout], ...commands].map((argv) => argv.map(shellQuote).join(' '))
  return [
    ...Object.entries(env).map(([name, value]) => `export ${name}=${shellQuote(value)}`),
    'ip link set lo up',
    'exec 3>/dev/ttyS1 && stty -opost <&3',
    `{ ${steps.join(' && ')}; } >&3 2>&3 3>&-`,
    'echo $? >/dev/ttyS2',
    // A change of settings waits until all output has been sent.
    'stty -opost <&3',
    '',
  ].join('\n')
}

/** Makes, in `dir`, the archive that the guest boots from, and returns its path. */
export async function makeInitramfs(dir: string, kernel: Kernel, commands: string[][]): Promise<string> {
  const root = join(dir, 'initramfs')
  const modules = await moduleFiles(kernel, MODULES)
  const files = {
    init: join(import.meta.dirname, 'init.sh'),
    'guest.service': join(import.meta.dirname, 'guest.service'),
    busybox: kernel.busybox,
    ...Object.fromEntries(modules.map((file, index) => [`modules/${100 + index}-${basename(file)}`, file])),
  }
  for (const [path, source] of Object.entries(files)) {
    await mkdir(dirname(join(root, path)), { recursive: true })
    await copyFile(source, join(root, path))
  }
  await chmod(join(root, 'init'), 0o755)

  await mkdir(join(root, 'guest/cache'), { recursive: true })
  await writeFile(join(root, 'guest/run.sh'), script(commands))
  await symlink(await realpath(kernel.modules), join(root, 'guest/modules'))
  for (const name of await readdir(cacheRoot)) {
    if (!NOT_SHARED.test(name)) await symlink(join(cacheRoot, name), join(root, 'guest/cache', name))
  }

  const archive = join(dir, 'initramfs.cpio')
  const input = (await capture(['find', '.'], { cwd: root })).trimEnd()
  await capture([kernel.busybox, 'cpio', '-o', '-H', 'newc', '-F', archive], { cwd: root, input })
  return archive
}
