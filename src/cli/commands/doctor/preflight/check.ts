import type { Diagnosis } from '../report.ts'
import type { Cluster, Unreadable } from './cluster.ts'

/** Values of the Helm chart. */
export type Values = Record<string, unknown>

/** A diagnosis, with the chart's values that it calls for. */
export interface PreflightDiagnosis extends Diagnosis {
  values?: Values
}

export type Check = (cluster: Cluster) => PreflightDiagnosis[]

export const unknown = (what: string, { cause }: Unreadable): PreflightDiagnosis => ({
  state: 'unknown',
  message: `cannot tell ${what}: ${cause}`,
  remedy: 'Ask an administrator to run this.',
})
