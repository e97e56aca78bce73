import { formatEncryption } from '../../../databricks/mount-options.ts'
import { printTable, type Column } from '../../terminal.ts'
import type { Explanation } from './pod-mounts.ts'

type Row = Explanation & { pod?: string }

export function printExplanations(rows: readonly Row[], wide: boolean): void {
  const columns: Column<Row>[] = [
    rows.some(({ pod }) => pod !== undefined) && ['POD', ({ pod }) => pod],
    ['PATH', ({ path }) => path],
    ['S3MOUNT', ({ s3mount }) => s3mount],
    wide && ['SOURCE', ({ source }) => source],
    ['STATE', ({ mounted, readOnly, state }) => (mounted && readOnly ? 'read-only' : state)],
    ['ENCRYPTION', (row) => (row.mounted && !row.readOnly ? formatEncryption(row.encryption) || "the bucket's" : '-')],
    ['POLICY', ({ policy }) => policy],
    ['WHY', ({ why }) => why],
  ]
  printTable(columns, rows)
}
