// Makes two releases into a registry on loopback, and runs test/release/ on what they published.
import { cp } from 'node:fs/promises'
import { join } from 'node:path'
import { Tally, type Outcome } from './checks/tally.ts'
import { runVitest } from './checks/vitest.ts'
import { withCluster } from './cluster/lifecycle.ts'
import { run } from './host/command.ts'
import { tempDir } from './host/files.ts'
import { main } from './host/main.ts'
import { step } from './host/progress.ts'
import { Services } from './host/services.ts'
import { pushBases } from './test-release/bases.ts'
import { krew } from './test-release/programs.ts'
import { freeAddress, serveRegistry } from './test-release/registry.ts'
import { Repository } from './test-release/repository.ts'

/** The second leaves the mounter alone. */
const VERSIONS = ['1.0.0', '1.1.0'] as const

/** Leaves each version's files in a folder of its name, and returns the arguments of the releases. */
async function publish(address: string, work: string): Promise<string[]> {
  await using services = new Services(join(work, 'outside'), 'tied')
  await serveRegistry(services, address, work)
  const bases = await step('Pushing stand-ins for the base images', () => pushBases(`${address}/bases`, work))
  const args = [`${address}/team`, `--download-url=http://${await freeAddress()}/files`, ...bases]
  const repository = await new Repository(join(work, 'repository')).create()
  for (const version of VERSIONS) {
    await repository.commitVersion(version, VERSIONS[0])
    await repository.git('tag', `v${version}`)
    await run(['npm', 'run', '--silent', 'release', '--', ...args], { cwd: repository.dir })
    await cp(join(repository.dir, 'dist/release'), join(work, version), { recursive: true })
  }
  return args
}

async function trial(vitestArgs: string[]): Promise<Outcome> {
  await using work = await tempDir('test-release')
  const address = await freeAddress()
  // The cluster's network has no route out.
  await krew()
  const args = await publish(address, work.path)
  return await withCluster(async ({ prefix, env }) => {
    if (prefix.length === 0) {
      throw new Error(
        "kind's nodes cannot reach a registry on loopback. Run cluster:down, and set S3MOUNT_CLUSTER=local.",
      )
    }
    // The node has a loopback of its own, from which kubelet pulls.
    await using services = new Services(join(work.path, 'inside'), 'tied')
    await serveRegistry(services, address, work.path, prefix)
    const RELEASES = JSON.stringify({ work: work.path, versions: VERSIONS, args })
    return await runVitest('release', vitestArgs, { prefix, env: { ...env, RELEASES } })
  })
}

await main(async (vitestArgs) => {
  const tally = new Tally()
  await tally.check('the release', () => trial(vitestArgs))
  return tally.finish()
})
