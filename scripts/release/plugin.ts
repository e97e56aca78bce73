// The kubectl plugin, as Krew takes it.
import { copyFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { stringify } from 'yaml'
import { capture } from '../host/command.ts'
import { sha256 } from '../host/files.ts'
import { checkout } from '../host/paths.ts'
import type { Source } from './source.ts'

const PROGRAM = 'kubectl-s3mount'

/** Writes the archive into `dir`, and returns its path. One commit always gives the same bytes. */
export async function packagePlugin(source: Source, dir: string): Promise<string> {
  await capture([process.execPath, join(checkout, 'scripts/build/bundle-plugin.mjs')])
  await copyFile(join(checkout, 'dist', PROGRAM), join(source.dir, PROGRAM))
  const archive = join(dir, `${PROGRAM}-${source.version}.tar.gz`)
  const constant = ['--owner=0', '--group=0', '--numeric-owner', `--mtime=@${source.time}`]
  await capture(['tar', '--create', '--gzip', ...constant, `--file=${archive}`, PROGRAM, 'LICENSE'], {
    cwd: source.dir,
  })
  return archive
}

/** Without `downloadUrl`, Krew needs `--archive` beside this manifest. */
export async function krewManifest(archive: string, version: string, downloadUrl: string | undefined): Promise<string> {
  return stringify({
    apiVersion: 'krew.googlecontainertools.github.com/v1alpha2',
    kind: 'Plugin',
    metadata: { name: 's3mount' },
    spec: {
      version: `v${version}`,
      shortDescription: 'Mount S3 buckets in pods, and check the mounts',
      description: 'Makes, lists and explains the mounts of the s3mount operator, and works on their files.\n',
      caveats: 'This plugin needs Node.js 20.16 or later on PATH.\n',
      platforms: [
        {
          selector: { matchExpressions: [{ key: 'os', operator: 'In', values: ['darwin', 'linux'] }] },
          uri: downloadUrl ? `${downloadUrl}/${basename(archive)}` : basename(archive),
          sha256: await sha256(archive),
          bin: PROGRAM,
        },
      ],
    },
  })
}
