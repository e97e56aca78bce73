import { keyOf } from '../../api/object.ts'
import type { S3Mount } from '../../api/s3mount.ts'
import { formatEncryption } from '../../databricks/mount-options.ts'
import { list, openContext, type CommonOptions } from '../kube-context.ts'
import { inForce, isReadOnly, pathInPods, readiness, warningsOf } from '../mount-status.ts'
import { printData, printTable, remark, warn, type Column } from '../terminal.ts'

const USUAL: Column<S3Mount>[] = [
  ['PATH', (mount) => `/mnt/${pathInPods(mount)}`],
  ['SOURCE', (mount) => inForce(mount).source],
  ['ENCRYPTION', ({ status }) => status.encryption?.type.toLowerCase()],
  ['READY', (mount) => readiness(mount)?.status ?? 'Unknown'],
  ['REASON', (mount) => readiness(mount)?.reason],
  ['PODS', ({ status: { pods } }) => pods && `${pods.mounted}/${pods.selected}`],
  ['NAME', ({ metadata }) => metadata.name],
]

const WIDE: Column<S3Mount>[] = [
  ['IDENTITY', (mount) => inForce(mount).auth.assumeRole?.roleArn ?? inForce(mount).auth.type],
  [
    'WRITES',
    (mount) => (isReadOnly(mount) ? 'read-only' : formatEncryption(mount.status.encryption) || 'bucket-default'),
  ],
  ['POLICY', ({ status }) => status.encryption?.policy],
  ['MESSAGE', (mount) => readiness(mount)?.message],
]

// Also after the wide ones, since scripts pick those by their position.
const LAST: Column<S3Mount>[] = [
  ['ACCESS', (mount) => (isReadOnly(mount) ? 'read-only' : 'read-write')],
  ['SECRET', (mount) => inForce(mount).auth.secretRef?.name],
]

export const columnsFor = (wide: boolean): Column<S3Mount>[] => [...USUAL, ...(wide ? WIDE : []), ...LAST]

export async function mounts(options: CommonOptions & { selector?: string }): Promise<void> {
  const context = openContext(options)
  const namespace = options.allNamespaces ? undefined : context.namespace
  const items = await list<S3Mount>(context.kube, 's3mounts', namespace, options.selector)
  if (printData({ apiVersion: 'v1', kind: 'List', items }, options.output)) return
  if (items.length === 0) {
    return remark(
      `No mounts found${namespace ? ` in namespace ${namespace}. Each namespace has its own; -A lists them all` : ''}.`,
    )
  }
  const scope: Column<S3Mount>[] = namespace ? [] : [['NAMESPACE', ({ metadata }) => metadata.namespace]]
  printTable([...scope, ...columnsFor(options.output === 'wide')], items)
  for (const mount of items) {
    const name = namespace ? mount.metadata.name : keyOf(mount.metadata)
    for (const { reason, message } of warningsOf(mount)) warn(`${name}: ${reason}: ${message}`)
    // The row shows what last passed, so by itself it would not tell what has failed.
    const ready = readiness(mount)
    if (ready && ready.status !== 'True' && mount.status.applied) warn(`${name}: ${ready.reason}: ${ready.message}`)
  }
}
