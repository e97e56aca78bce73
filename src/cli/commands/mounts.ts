import { formatEncryption } from '../../databricks/mount-options.ts'
import { keyOf } from '../../api/object.ts'
import type { S3Mount } from '../../api/s3mount.ts'
import { inForce, isReadOnly, pathInPods, readiness, warningsOf } from '../lookup.ts'
import { list, openSession, type CommonOptions } from '../session.ts'
import { printData, printTable, remark, warn } from '../terminal.ts'

type Column = [title: string, cell: (mount: S3Mount) => string | undefined]

const USUAL: Column[] = [
  ['PATH', (mount) => `/mnt/${pathInPods(mount)}`],
  ['SOURCE', (mount) => inForce(mount).source],
  ['ENCRYPTION', ({ status }) => status.encryption?.type.toLowerCase()],
  ['READY', (mount) => readiness(mount)?.status ?? 'Unknown'],
  ['REASON', (mount) => readiness(mount)?.reason],
  ['PODS', ({ status: { pods } }) => pods && `${pods.mounted}/${pods.selected}`],
  ['NAME', ({ metadata }) => metadata.name],
]

const WIDE: Column[] = [
  ['IDENTITY', (mount) => inForce(mount).auth.assumeRole?.roleArn ?? inForce(mount).auth.type],
  [
    'WRITES',
    (mount) => (isReadOnly(mount) ? 'read-only' : formatEncryption(mount.status.encryption) || 'bucket-default'),
  ],
  ['POLICY', ({ status }) => status.encryption?.policy],
  ['MESSAGE', (mount) => readiness(mount)?.message],
]

// Also after the wide ones, since scripts pick those by their position.
const LAST: Column[] = [
  ['ACCESS', (mount) => (isReadOnly(mount) ? 'read-only' : 'read-write')],
  ['SECRET', (mount) => inForce(mount).auth.secretRef?.name],
]

export const columnsFor = (wide: boolean): Column[] => [...USUAL, ...(wide ? WIDE : []), ...LAST]

export async function mounts(options: CommonOptions & { selector?: string }): Promise<void> {
  const session = openSession(options)
  const namespace = options.allNamespaces ? undefined : session.namespace
  const items = await list<S3Mount>(session.kube, 's3mounts', namespace, options.selector)
  if (await printData({ apiVersion: 'v1', kind: 'List', items }, options.output)) return
  if (items.length === 0) {
    return remark(
      `No mounts found${namespace ? ` in namespace ${namespace}. Each namespace has its own; -A lists them all` : ''}.`,
    )
  }
  const scope: Column[] = namespace ? [] : [['NAMESPACE', ({ metadata }) => metadata.namespace]]
  const columns = [...scope, ...columnsFor(options.output === 'wide')]
  printTable(
    columns.map(([title]) => title),
    items.map((mount) => columns.map(([, cell]) => cell(mount) ?? '-')),
  )
  for (const mount of items) {
    const name = namespace ? mount.metadata.name : keyOf(mount.metadata)
    for (const { reason, message } of warningsOf(mount)) warn(`${name}: ${reason}: ${message}`)
    // The row shows what last passed, so by itself it would not tell what has failed.
    const ready = readiness(mount)
    if (ready && ready.status !== 'True' && mount.status.applied) warn(`${name}: ${ready.reason}: ${ready.message}`)
  }
}
