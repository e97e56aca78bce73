// Stand-ins for the Dockerfile's base images, so that the test needs no public registry.
import { chmod, copyFile, mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { capture } from '../host/command.ts'
import { BUILDAH, localBases } from '../image/buildah.ts'
import { crane } from '../tools/release.ts'
import { arm64Libraries, arm64Node } from './programs.ts'

async function pushArm64Node(name: string, work: string): Promise<void> {
  const [root, layer] = [join(work, 'arm64'), join(work, 'arm64.tar')]
  await mkdir(join(root, 'usr/local/bin'), { recursive: true })
  await copyFile(await arm64Node(), join(root, 'usr/local/bin/node'))
  await chmod(join(root, 'usr/local/bin/node'), 0o755)
  await capture(['cp', '--archive', await arm64Libraries(), join(root, 'lib')])
  await capture(['tar', '--create', `--file=${layer}`, 'lib', 'usr'], { cwd: root })
  await capture([await crane(), 'append', '--oci-empty-base', `--new_layer=${layer}`, `--new_tag=${name}`])
  await capture([await crane(), 'mutate', name, '--set-platform=linux/arm64', '--env=PATH=/usr/local/bin'])
}

/** Pushes them, and returns the options that make a release build on them. */
export async function pushBases(registry: string, work: string): Promise<string[]> {
  const { go, maven, node, volumes } = await localBases()
  const name = (tag: string): string => `${registry}/${tag}`
  for (const [tag, image] of Object.entries({ 'go:base': go, 'maven:base': maven, 'node:amd64': node })) {
    await capture([...BUILDAH, 'push', '--tls-verify=false', image, `docker://${name(tag)}`])
  }
  await pushArm64Node(name('node:arm64'), work)
  const members = ['node:amd64', 'node:arm64'].map((tag) => `--manifest=${name(tag)}`)
  await capture([await crane(), 'index', 'append', ...members, `--tag=${name('node:base')}`])
  return [
    ...['go', 'maven', 'node'].map((base) => `--${base}-image=${name(`${base}:base`)}`),
    ...volumes.map((volume) => `--volume=${volume}`),
  ]
}
