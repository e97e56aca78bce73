import { annotation, CLUSTER_LABEL, DEFAULT_ROOT } from '../api/names.ts'
import type { Policy } from '../api/policy.ts'
import type { Selector } from '../api/selector.ts'
import type { PodPlan } from '../protocol/messages.ts'
import type { Pod } from './pod/summary.ts'
import type { ResolvedMount } from './resolved-mount.ts'

// Spark sets these itself. It refuses some, and with others the driver's Service would select executors.
const SPARK_LABEL = /^spark-(role|app-selector|app-name|version|exec-.*)$/

/**
 * What gives a driver's executors its mounts and policies. Of its labels, only those that a selector names go along:
 * a Service or a ReplicaSet may select by the others.
 */
export function executorMetadata(
  pod: Pod,
  selectorKeys: ReadonlySet<string>,
  policies: readonly Policy[],
): PodPlan['executors'] {
  const matters = (key: string): boolean =>
    key === CLUSTER_LABEL ||
    selectorKeys.has(key) ||
    policies.some(({ podSelector }) => keysOf(podSelector).includes(key))
  // A driver that requires anything but a plain name never starts.
  const required = pod.required.filter((name) => /^[\w./-]+$/.test(name))
  return {
    labels: Object.fromEntries(Object.entries(pod.labels).filter(([key]) => !SPARK_LABEL.test(key) && matters(key))),
    annotations: {
      ...(pod.root !== DEFAULT_ROOT && { [annotation.root]: pod.root }),
      ...(required.length > 0 && { [annotation.require]: required.join(',') }),
      ...(pod.only.length > 0 && { [annotation.only]: pod.only.join(',') }),
      ...(pod.dbutils && { [annotation.dbutils]: 'true' }),
      ...(pod.awsConfig !== undefined && { [annotation.awsConfig]: String(pod.awsConfig) }),
      ...(pod.keysInUri && { [annotation.keysInUri]: 'true' }),
    },
  }
}

/** The labels that these mounts select by. */
export function selectorKeysOf(resolvedMounts: readonly ResolvedMount[]): Set<string> {
  return new Set(resolvedMounts.flatMap(({ selectors }) => selectors.flatMap(keysOf)))
}

function keysOf(selector: Selector | undefined): string[] {
  return [...Object.keys(selector?.matchLabels ?? {}), ...(selector?.matchExpressions ?? []).map(({ key }) => key)]
}
