import { fingerprint } from '../../api/fingerprint.ts'
import type { Proxy } from '../../aws/network.ts'
import type { PodPlan } from '../../protocol/messages.ts'
import type { Table } from './client.ts'
import type { ActiveMount } from '../volumes/selection.ts'

/** How every engine of the node reaches its stores. */
export interface Network {
  extraCAs: string
  proxy: Proxy | undefined
}

export function tableEntry(
  { mount, keys, writes }: ActiveMount,
  pod: PodPlan,
  network: Network,
): Table['mounts'][number] {
  const { uid, name, path, location, options, auth, readOnly, refresh, material } = mount
  const settings = {
    ...location,
    ...options,
    caBundle: network.extraCAs + (material?.caBundle ?? '') || undefined,
    proxy: network.proxy,
    anonymous: auth.type === 'Anonymous' || undefined,
    credentials: keys,
    encryption: writes.encryption,
    encryptionEnforced: writes.enforced || undefined,
    readOnly: readOnly || writes.refused,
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
