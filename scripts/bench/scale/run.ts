import { mkdtempDisposable, readFile, symlink } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { run } from '../../host/command.ts'
import { cacheRoot, checkout } from '../../host/paths.ts'
import { installStore } from '../../store/install.ts'
import { etcdDir, helmDir, kubectlDir, kubernetesDir } from '../../tools/kubernetes.ts'

/** By the measure's name, in the order of the table. */
export type Figures = Record<string, number>

/** Each size gets a control plane of its own, in namespaces that have no way out and end with it. */
export async function measureScale(shares: number[]): Promise<void> {
  for (const need of [installStore, etcdDir, helmDir, kubectlDir, kubernetesDir]) await need()
  await run([process.execPath, join(checkout, 'scripts/build/bundle.ts')])
  const columns: Figures[] = []
  for (const share of shares) {
    await using dir = await mkdtempDisposable(join(tmpdir(), 's3mount-scale-'))
    await symlink(join(cacheRoot, 'tools'), join(dir.path, 'tools'))
    const isolated = ['unshare', '--net', '--mount', '--pid', '--mount-proc', '--kill-child']
    const result = join(dir.path, 'figures.json')
    await run([...isolated, process.execPath, join(import.meta.dirname, 'main.ts'), String(share), result], {
      env: { S3MOUNT_CACHE: dir.path },
    })
    columns.push(JSON.parse(await readFile(result, 'utf8')) as Figures)
  }
  for (const name of Object.keys(columns[0] ?? {})) {
    console.log(`| ${name} | ${columns.map((figures) => Number(figures[name]?.toPrecision(3))).join(' | ')} |`)
  }
}
