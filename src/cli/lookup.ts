import { posix } from 'node:path'
import { findCondition, type Condition } from '../api/conditions.ts'
import { annotation } from '../api/names.ts'
import { below } from '../plan/mount-paths.ts'
import { mountNameOf, type S3Mount, type Settings } from '../api/s3mount.ts'
import { WARNING, type Warning } from '../api/warnings.ts'
import { formatSelector } from './selector.ts'
import { list, type Session } from './session.ts'
import { Failure } from './terminal.ts'

export const mountsOf = ({ kube, namespace }: Session): Promise<S3Mount[]> => list(kube, 's3mounts', namespace)

/** Where pods have it, which after a failed edit is not where the spec says. */
export const pathInPods = (mount: S3Mount): string => mount.status.applied?.settings.mountName ?? mountNameOf(mount)

/** What pods have, which after a failed edit is not what the spec says. */
export const inForce = ({ status, spec }: S3Mount): Omit<Settings, 'mountName'> => status.applied?.settings ?? spec

/** Taking writes away acts at once, and giving them back takes a check. */
export const isReadOnly = ({ spec, status }: S3Mount): boolean =>
  Boolean(spec.readOnly || status.applied?.settings.readOnly)

/** `Ready`, unless it describes an earlier generation. */
export function readiness({ metadata, status }: Pick<S3Mount, 'metadata' | 'status'>): Condition | undefined {
  return status.observedGeneration === metadata.generation ? findCondition(status.conditions, 'Ready') : undefined
}

/** What is wrong or doubtful with a mount that is Ready. */
export function warningsOf(mount: S3Mount): Warning[] {
  if (readiness(mount)?.status !== 'True') return []
  const { warnings, conditions } = mount.status
  // A controller that writes no warnings still says here that writes fail.
  const access = findCondition(conditions, 'AccessVerified')
  return warnings ?? (access?.status === 'False' ? [{ reason: WARNING.writesFail, message: access.message }] : [])
}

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
  throw new Failure(
    `${text} is outside /mnt: on Databricks that is the DBFS root, so nothing is changed through it. For the mount, write ${meant}.${ownRoot}`,
  )
}

/** By its name or its path. */
export function findMount(mounts: readonly S3Mount[], wanted: string, namespace: string): S3Mount {
  const path = belowRoot(wanted)
  const name = wanted.replace(/^s3m(ounts?)?\//, '')
  const named = path === undefined ? mounts.filter(({ metadata }) => metadata.name === name) : []
  const matching = named.length > 0 ? named : mounts.filter((mount) => pathInPods(mount) === (path ?? wanted))
  return theOnly(matching, wanted, mounts, namespace, 'Give the name of one in place of the path')
}

/** `howToChoose` is the remedy where several match. */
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
    throw new Failure(`several S3Mounts give ${wanted}, to different pods: ${names}. ${howToChoose}.`)
  }
  const known = all.map((other) => `/mnt/${pathInPods(other)}`).toSorted()
  const shown = known.length > 20 ? [...known.slice(0, 20), '…'] : known
  throw new Failure(`no S3Mount gives ${wanted} in namespace ${namespace}, which has ${shown.join(', ') || 'none'}.`)
}
