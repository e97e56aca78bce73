// The first release, which every later one must upgrade from.
import { cached } from '../host/cache.ts'
import { exportCommit, git } from '../host/git.ts'
import type { Backend } from './backend.ts'
import { requireBackend } from './lifecycle.ts'

const COMMIT = '59bd76859a8a66be4bed70e1e688ba9f813e5ad8'

export const RELEASED_IMAGE = { repository: 'localhost/s3mount', tag: `released-${COMMIT.slice(0, 7)}` }

/** A copy of that commit's files. */
export function releasedSource(): Promise<string> {
  return cached('s3mount-released', COMMIT, async (dir) => {
    await git('cat-file', '-e', COMMIT).catch(() => {
      throw new Error(`this clone lacks the released commit ${COMMIT}. Run: git fetch --unshallow`)
    })
    await exportCommit(COMMIT, dir)
  })
}

const IMAGE = `${RELEASED_IMAGE.repository}:${RELEASED_IMAGE.tag}`

export async function buildReleasedImage(): Promise<void> {
  await (await requireBackend()).buildProductImage(IMAGE, await releasedSource())
}

export const loadReleasedImage = (backend: Backend): Promise<void> => backend.loadProductImage(IMAGE)
