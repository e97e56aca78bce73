import type { Diagnosis } from '../checks.ts'
import type { Cluster, Unread } from './cluster.ts'

export type Values = Record<string, unknown>

/** With the chart's values that answer it. */
export interface Finding extends Diagnosis {
  values?: Values
}

export type Check = (cluster: Cluster) => Finding[]

export const unknown = (what: string, { cause }: Unread): Finding => ({
  state: 'unknown',
  message: `cannot tell ${what}: ${cause}`,
  remedy: 'Ask an administrator to run this.',
})
