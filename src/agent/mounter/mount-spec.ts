import { fingerprint } from '../../api/fingerprint.ts'
import type { Proxy } from '../../aws/network.ts'
import type { PodPlan } from '../../protocol/messages.ts'
import type { ActiveMount } from '../volumes/record.ts'
import type { MountSpec } from './client.ts'

/** How every engine of the node reaches its stores. */
export interface Network {
  extraCAs: string
  proxy: Proxy | undefined
}

export function mountSpecOf(
  { mount, credentials, effectiveEncryption }: ActiveMount,
  pod: PodPlan,
  network: Network,
): MountSpec {
  const { uid, name, path, location, options, auth, readOnly, refresh, secretData } = mount
  const settings = {
    ...location,
    ...options,
    caBundle: network.extraCAs + (secretData?.caBundle ?? '') || undefined,
    proxy: network.proxy,
    anonymous: auth.type === 'Anonymous' || undefined,
    credentials: credentials,
    encryption: effectiveEncryption.encryption,
    encryptionEnforced: effectiveEncryption.enforced || undefined,
    readOnly: readOnly || effectiveEncryption.readOnly,
    refresh: fingerprint([refresh, pod.refresh]),
  }
  // All else changes in place. Open files must not carry over to another bucket or prefix.
  return {
    path,
    id: fingerprint([uid, location.endpoint, location.bucket, location.prefix]),
    namespace: pod.namespace,
    name,
    settings,
  }
}

/**
 * The uid of the pod's namespace, if a mount wants the disk cache. It comes from the plan that brought that mount's
 * settings, which may be older than the latest, and counts only if that plan and kubelet name the same namespace.
 */
export function diskCacheNamespaceUid(active: readonly ActiveMount[], kubeletNamespace: string): string | undefined {
  const plan = active.find(
    ({ mount, podAtMountTime }) => mount.options.diskCache && podAtMountTime.namespaceUid,
  )?.podAtMountTime
  return plan && plan.namespace === kubeletNamespace ? plan.namespaceUid : undefined
}
