import type { Check, PreflightDiagnosis, Values } from './check.ts'
import type { Cluster } from './cluster.ts'
import { kubeletDir } from './kubelet-dir.ts'
import { placement } from './placement.ts'
import { platform } from './platforms.ts'
import { admission, nodes, runtimes, version } from './requirements.ts'

const CHECKS: Record<string, Check> = { version, platform, nodes, placement, kubelet: kubeletDir, admission, runtimes }

/** The preflight's whole result. */
export interface Assessment {
  checks: (Omit<PreflightDiagnosis, 'values'> & { check: string })[]
  /** Only those that differ from the chart's defaults. */
  values: Values
}

const isMap = (value: unknown): value is Values => typeof value === 'object' && value !== null && !Array.isArray(value)

/** As Helm merges: a later list replaces an earlier one. */
function merge(earlier: Values, later: Values): Values {
  const merged = { ...earlier }
  for (const [key, value] of Object.entries(later)) {
    const old = merged[key]
    merged[key] = isMap(old) && isMap(value) ? merge(old, value) : value
  }
  return merged
}

export function assess(cluster: Cluster): Assessment {
  const assessment: Assessment = { checks: [], values: {} }
  for (const [check, run] of Object.entries(CHECKS)) {
    for (const { values = {}, ...diagnosis } of run(cluster)) {
      assessment.checks.push({ check, ...diagnosis })
      assessment.values = merge(assessment.values, values)
    }
  }
  return assessment
}
