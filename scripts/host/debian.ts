import { existsSync } from 'node:fs'
import { capture, isOnPath } from './command.ts'
import { lock } from './lock.ts'
import { step } from './progress.ts'

/** Installs Debian packages that are missing. Each is paired with a program or absolute path that shows it is there. */
export async function needPackages(evidence: Record<string, string>): Promise<void> {
  const missing = Object.entries(evidence)
    .filter(([, file]) => !(file.startsWith('/') ? existsSync(file) : isOnPath(file)))
    .map(([name]) => name)
  if (missing.length > 0) await installPackages(missing)
}

export async function installPackages(packages: string[]): Promise<void> {
  const names = packages.join(' ')
  if (!isOnPath('apt-get')) throw new Error(`install your system's equivalents of these Debian packages: ${names}`)
  if (process.getuid?.() !== 0) throw new Error(`packages are missing. Run: sudo apt-get install ${names}`)

  using _ = await lock('Debian packages')
  await step(`Installing Debian packages: ${names}`, async () => {
    const apt = ['apt-get', '-o', 'DPkg::Lock::Timeout=300']
    const env = { DEBIAN_FRONTEND: 'noninteractive' }
    await capture([...apt, 'update'], { env })
    await capture([...apt, 'install', '--yes', '--no-install-recommends', ...packages], { env })
  })
}
