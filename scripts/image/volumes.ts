// Volumes that lend a build this machine's tools and their caches.
import { existsSync, realpathSync } from 'node:fs'
import { mkdir, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { capture, findOnPath, type Env } from '../host/command.ts'
import { cacheRoot, goModule } from '../host/paths.ts'
import { fetchJarDependencies } from '../spark/jar.ts'
import { mavenRepository } from '../tools/maven.ts'
import { CA_ROOTS } from './bases.ts'

/** This machine's Go, with every module that it needs already downloaded. */
export async function goVolumes(): Promise<string[]> {
  await capture(['go', 'mod', 'download'], { cwd: goModule })
  const dirs = JSON.parse(await capture(['go', 'env', '-json', 'GOROOT', 'GOMODCACHE', 'GOCACHE'])) as Env
  // Go makes its build cache only when it first compiles.
  for (const dir of Object.values(dirs)) await mkdir(dir, { recursive: true })
  return Object.entries(dirs).map(([name, dir]) => `${dir}:/host/${name}`)
}

export async function mavenVolumes(): Promise<string[]> {
  await fetchJarDependencies()
  return [`${mavenRepository}:/host/maven`]
}

/** This machine's npm, with its cache, registry and CA roots. */
export async function npmVolumes(): Promise<string[]> {
  const setting = async (name: string): Promise<string> => (await capture(['npm', 'config', 'get', name])).trim()
  const [cache, registry, cafile] = await Promise.all([setting('cache'), setting('registry'), setting('cafile')])
  const cli = realpathSync(findOnPath('npm') ?? 'npm')

  const bin = join(cacheRoot, 'images/bin')
  await mkdir(bin, { recursive: true })
  await mkdir(cache, { recursive: true })
  const wrapper = '#!/bin/sh\nexec node /host/npm/bin/npm-cli.js --userconfig=/host/bin/npmrc "$@"\n'
  await writeFile(join(bin, 'npm'), wrapper, { mode: 0o755 })
  const npmrc = [`registry=${registry}`, 'cache=/host/npm-cache', 'cafile=/host/ca.crt', 'prefer-offline=true']
  await writeFile(join(bin, 'npmrc'), [...npmrc, 'update-notifier=false'].join('\n'), { mode: 0o600 })
  return [
    `${bin}:/host/bin:ro`,
    `${dirname(dirname(cli))}:/host/npm:ro`,
    `${cache}:/host/npm-cache`,
    `${existsSync(cafile) ? cafile : CA_ROOTS}:/host/ca.crt:ro`,
  ]
}
