import { dirname, join } from 'node:path'
import { cached } from '../host/cache.ts'
import { findOnPath, isOnPath } from '../host/command.ts'
import { unpackPackages } from '../host/debian.ts'
import { step } from '../host/progress.ts'

/** The directory of `prometheus` and `promtool`. Debian's package is only unpacked: installing it starts a service. */
export async function prometheusDir(): Promise<string> {
  if (!isOnPath('apt-get')) {
    const promtool = findOnPath('promtool')
    if (!promtool || !isOnPath('prometheus')) throw new Error('put prometheus and promtool on PATH')
    return dirname(promtool)
  }
  const root = await cached('prometheus', 'from Debian', (dir) =>
    step("Unpacking Debian's Prometheus (once)", () =>
      unpackPackages(dir, async (aptCache) => {
        // Newer releases have promtool in a package of its own.
        const packages = await aptCache('pkgnames', 'promtool')
        return ['prometheus', ...packages.split('\n').filter((name) => name === 'promtool')]
      }),
    ),
  )
  return join(root, 'usr/bin')
}
