// Finds the S3Mount that an argument means, by its name or its path.
import { posix } from 'node:path'
import { annotation } from '../api/names.ts'
import type { S3Mount } from '../api/s3mount.ts'
import { below } from '../plan/mount-paths.ts'
import { UserError } from './errors.ts'
import { list, type KubeContext } from './kube-context.ts'
import { pathInPods } from './mount-status.ts'
import { formatSelector } from './selector.ts'

export const mountsOf = ({ kube, namespace }: KubeContext): Promise<S3Mount[]> => list(kube, 's3mounts', namespace)

/** The part of a /mnt or dbfs: path below /mnt. Undefined for anything else. */
export function belowRoot(text: string): string | undefined {
  const dbfs = /^(dbfs:|\/dbfs)(?=\/|$)/.exec(text)
  const path = text.slice(dbfs?.[0].length)
  if (!dbfs && !path.startsWith('/')) return undefined
  const clean = posix.resolve('/', path)
  if (clean === '/mnt') return ''
  return below('/mnt', clean) ?? (dbfs ? clean.slice(1) : undefined)
}

/** For commands that change something. On Databricks /x and dbfs:/x are the DBFS root, which is no mount. */
export function refuseDbfsRoot(text: string): void {
  const [, dbfs, written] = /^(dbfs:|\/dbfs)?(\/.*|)$/s.exec(text) ?? []
  if (written === undefined || text === '') return
  const path = posix.resolve('/', written)
  if (path === '/mnt' || below('/mnt', path) !== undefined) return
  const meant = path === '/' ? '/mnt/NAME' : `/mnt${path}${written.endsWith('/') ? '/' : ''}`
  // A pod's root is its own choice, so here every mount goes by its path below /mnt.
  const ownRoot = dbfs ? '' : ` If it starts with a pod's own root (${annotation.root}), put /mnt in the root's place.`
  throw new UserError(
    `${text} is outside /mnt: on Databricks that is the DBFS root, so nothing is changed through it. For the mount, write ${meant}.${ownRoot}`,
  )
}

export function findMount(mounts: readonly S3Mount[], wanted: string, namespace: string): S3Mount {
  const path = belowRoot(wanted)
  const name = wanted.replace(/^s3m(ounts?)?\//, '')
  const named = path === undefined ? mounts.filter(({ metadata }) => metadata.name === name) : []
  const matching = named.length > 0 ? named : mounts.filter((mount) => pathInPods(mount) === (path ?? wanted))
  return theOnly(matching, wanted, mounts, namespace, 'Give the name of one in place of the path')
}

/** The one match. `howToChoose` is the remedy where several match. */
export function theOnly(
  matching: S3Mount[],
  wanted: string,
  all: readonly S3Mount[],
  namespace: string,
  howToChoose: string,
): S3Mount {
  const [mount, ...others] = matching
  if (mount && others.length === 0) return mount
  if (mount) {
    const names = matching
      .map(({ metadata, spec }) => `${metadata.name} (${formatSelector(spec.podSelector)})`)
      .join(', ')
    throw new UserError(`several S3Mounts give ${wanted}, to different pods: ${names}. ${howToChoose}.`)
  }
  throw new UserError(noSuchMount(wanted, all, namespace))
}

export function noSuchMount(wanted: string, all: readonly S3Mount[], namespace: string): string {
  const paths = [...new Set(all.map((mount) => `/mnt/${pathInPods(mount)}`))].toSorted()
  const shown = paths.length > 20 ? [...paths.slice(0, 20), '…'] : paths
  return `no S3Mount gives ${wanted} in namespace ${namespace}, which has ${shown.join(', ') || 'none'}.`
}
