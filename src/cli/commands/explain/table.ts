import { formatEncryption } from '../../../databricks/mount-options.ts'
import { printTable } from '../../terminal.ts'
import type { Explanation } from './pod-mounts.ts'

export function printExplanations(rows: readonly (Explanation & { pod?: string })[], wide: boolean): void {
  const pods = rows.some(({ pod }) => pod !== undefined)
  printTable(
    [...(pods ? ['POD'] : []), 'PATH', 'S3MOUNT', ...(wide ? ['SOURCE'] : []), 'STATE', 'ENCRYPTION', 'POLICY', 'WHY'],
    rows.map(({ pod = '-', path, s3mount, source, mounted, state, readOnly, encryption, policy, why }) => [
      ...(pods ? [pod] : []),
      path,
      s3mount,
      ...(wide ? [source] : []),
      mounted && readOnly ? 'read-only' : state,
      mounted && !readOnly ? formatEncryption(encryption) || "the bucket's" : '-',
      policy ?? '-',
      why,
    ]),
  )
}
