import type { Logger } from 'pino'
import { annotation, CLUSTER_LABEL } from '../../api/names.ts'
import type { KubeObject } from '../../api/object.ts'
import type { RawPod } from '../../api/pod.ts'
import type { ClusterEncryptionPolicy } from '../../api/policy.ts'
import type { S3Mount, SecretVersion } from '../../api/s3mount.ts'
import type { Labels, Selector } from '../../api/selector.ts'
import type { Kube } from '../../kube/client.ts'
import { Informer } from '../../kube/informer.ts'
import { pathOf } from '../../kube/paths.ts'
import { summarisePod, type Pod } from '../../plan/pod/summary.ts'

const LONGEST_LABEL = 317

/** What is kept of a Secret. Its data is never cached. */
export type SecretMeta = SecretVersion & { namespace: string }
type NamespaceMeta = { name: string; uid: string; labels: Labels }
type ServiceAccountMeta = { namespace: string; roleArn: string | undefined }

export type Watches = {
  mounts: Informer<S3Mount, S3Mount>
  namespaces: Informer<KubeObject, NamespaceMeta>
  pods: Informer<RawPod, Pod>
  policies: Informer<ClusterEncryptionPolicy, ClusterEncryptionPolicy>
  secrets: Informer<KubeObject, SecretMeta>
  serviceAccounts: Informer<KubeObject, ServiceAccountMeta>
}

export function createWatches(kube: Kube, log: Logger): Watches {
  const labelled = { labelSelector: CLUSTER_LABEL }
  return {
    mounts: new Informer(kube, { path: pathOf('s3mounts'), keep: trimMount }, log),
    namespaces: new Informer(kube, { path: pathOf('namespaces'), metadataOnly: true, keep: namespaceMeta }, log),
    policies: new Informer(kube, { path: pathOf('clusterencryptionpolicies'), keep: (policy) => policy }, log),
    pods: new Informer(kube, { path: pathOf('pods'), selectors: labelled, keep: summarisePod }, log),
    secrets: new Informer(kube, { path: pathOf('secrets'), metadataOnly: true, keep: secretMeta }, log),
    serviceAccounts: new Informer(kube, { path: pathOf('serviceaccounts'), metadataOnly: true, keep: roleOf }, log),
  }
}

export function trimMount({ metadata, spec, status }: S3Mount): S3Mount {
  const { namespace, name, uid, resourceVersion, generation, creationTimestamp } = metadata
  const refresh = metadata.annotations?.[annotation.refresh]
  const annotations = refresh === undefined ? undefined : { [annotation.refresh]: refresh }
  return {
    metadata: { namespace, name, uid, resourceVersion, generation, creationTimestamp, annotations },
    spec: trimSelector(spec),
    status: status.applied
      ? { ...status, applied: { ...status.applied, settings: trimSelector(status.applied.settings) } }
      : status,
  }
}

/** A schema cannot limit the keys of a map. One that is cut short still matches no label, since theirs are shorter. */
function trimSelector<T extends { podSelector?: Selector | undefined }>(settings: T): T {
  const { podSelector } = settings
  if (!podSelector?.matchLabels) return settings
  const entries = Object.entries(podSelector.matchLabels).map(([key, value]) => [
    key.slice(0, LONGEST_LABEL + 1),
    value,
  ])
  return { ...settings, podSelector: { ...podSelector, matchLabels: Object.fromEntries(entries) } }
}

function namespaceMeta({ metadata: { name, uid, labels = {} } }: KubeObject): NamespaceMeta {
  return { name, uid, labels }
}

function roleOf({ metadata: { namespace = '', annotations } }: KubeObject): ServiceAccountMeta {
  return { namespace, roleArn: annotations?.['eks.amazonaws.com/role-arn']?.trim().slice(0, 2048) || undefined }
}

/** Drops the annotations too: `kubectl apply` copies a Secret's values into one. */
function secretMeta({ metadata: { namespace = '', name, uid, resourceVersion } }: KubeObject): SecretMeta {
  return { namespace, name, uid, resourceVersion }
}
