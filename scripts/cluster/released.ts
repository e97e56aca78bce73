// The first release, which every later one must upgrade from.
import { join } from 'node:path'
import { cached } from '../host/cache.ts'
import { attempt, capture } from '../host/command.ts'
import { checkout } from '../host/paths.ts'
import type { Backend } from './backend.ts'
import { requireBackend } from './lifecycle.ts'

const COMMIT = '59bd76859a8a66be4bed70e1e688ba9f813e5ad8'

export const RELEASED_IMAGE = { repository: 'localhost/s3mount', tag: `released-${COMMIT.slice(0, 7)}` }

/** A copy of that commit's files. */
export function releasedSource(): Promise<string> {
  return cached('s3mount-released', COMMIT, async (dir) => {
    if ((await attempt(['git', 'cat-file', '-e', COMMIT], { cwd: checkout })).code !== 0)
      throw new Error(`this clone lacks the released commit ${COMMIT}. Run: git fetch --unshallow`)
    const archive = join(dir, 'source.tar')
    await capture(['git', '-c', 'tar.umask=022', 'archive', `--output=${archive}`, COMMIT], { cwd: checkout })
    await capture(['tar', '--extract', '--same-permissions', `--file=${archive}`], { cwd: dir })
  })
}

const IMAGE = `${RELEASED_IMAGE.repository}:${RELEASED_IMAGE.tag}`

export async function buildReleasedImage(): Promise<void> {
  await (await requireBackend()).buildProductImage(IMAGE, await releasedSource())
}

export const loadReleasedImage = (backend: Backend): Promise<void> => backend.loadProductImage(IMAGE)
