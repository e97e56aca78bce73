// The commit that is released.
import { mkdir, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { parse } from 'yaml'
import { exportCommit, git } from '../host/git.ts'

export interface Source {
  version: string
  commit: string
  /** The commit's time, in seconds. */
  time: number
  /** A copy of the commit's files, so that nothing that git ignores is published. */
  dir: string
}

/** SemVer without the `+` part, which an image's tag cannot hold. */
const VERSION = /^(0|[1-9]\d*)(\.(0|[1-9]\d*)){2}(-[0-9A-Za-z-]+(\.[0-9A-Za-z-]+)*)?$/

async function agreedVersion(dir: string): Promise<string> {
  const read = async (file: string): Promise<Record<string, unknown>> =>
    parse(await readFile(join(dir, file), 'utf8')) as Record<string, unknown>
  const version = String((await read('package.json')).version)
  if (!VERSION.test(version)) {
    throw new Error(`package.json has the version ${version}. Give it one such as 1.2.3 or 1.2.3-rc.1.`)
  }
  const chart = await read('charts/s3mount/Chart.yaml')
  for (const field of ['version', 'appVersion']) {
    if (chart[field] === version) continue
    throw new Error(
      `charts/s3mount/Chart.yaml has the ${field} ${String(chart[field])}, and package.json has ${version}. Make them the same.`,
    )
  }
  return version
}

/** A commit with no tag may be released, as to a registry of one's own, unless its version belongs to another commit. */
async function checkTags(version: string): Promise<void> {
  const own = `v${version}`
  const tags = (await git('tag', '--points-at=HEAD', '--list', 'v[0-9]*')).split('\n').filter(Boolean)
  const other = tags.find((tag) => tag !== own)
  if (other) {
    throw new Error(
      `this commit has the tag ${other}, and package.json and Chart.yaml say ${version}. Correct the version or the tag.`,
    )
  }
  if (tags.length === 0 && (await git('tag', '--list', own))) {
    throw new Error(`the tag ${own} is on another commit. Check that one out, or raise the version.`)
  }
}

/** Checks that the checkout is one commit of one version, and copies that commit into `work`. */
export async function exportSource(work: string): Promise<Source> {
  const changes = await git('status', '--porcelain', '--untracked-files=normal')
  if (changes) throw new Error(`a release is made from a commit. Commit or stash these changes:\n${changes}`)

  const [commit = '', time] = (await git('log', '-1', '--no-show-signature', '--format=%H %ct')).split(' ')
  const dir = join(work, 'source')
  await mkdir(dir)
  await exportCommit(commit, dir)

  const version = await agreedVersion(dir)
  await checkTags(version)
  return { version, commit, time: Number(time), dir }
}
