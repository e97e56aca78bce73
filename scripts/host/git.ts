import { join } from 'node:path'
import { capture } from './command.ts'
import { tempDir } from './files.ts'
import { checkout } from './paths.ts'

export async function git(...args: string[]): Promise<string> {
  return (await capture(['git', ...args], { cwd: checkout })).trimEnd()
}

/** Copies a commit's files into `dir`, with the same modes whatever the user's umask is. */
export async function exportCommit(commit: string, dir: string): Promise<void> {
  await using work = await tempDir('commit')
  const archive = join(work.path, 'source.tar')
  await git('-c', 'tar.umask=022', 'archive', `--output=${archive}`, commit)
  await capture(['tar', '--extract', '--same-permissions', `--file=${archive}`], { cwd: dir })
}
