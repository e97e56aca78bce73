import { keyOf } from '../../api/object.ts'
import type { S3Mount } from '../../api/s3mount.ts'
import { selects } from '../../api/selector.ts'
import { decideEncryption } from '../../plan/encryption/decide.ts'
import { mountEncryptionOf } from '../../plan/encryption/key-checks.ts'
import { wantedSettings } from '../../plan/settings.ts'
import type { ClusterCache } from '../cache/cluster-cache.ts'

/** What to tell somebody who applies an S3Mount that an enforced policy will make read-only. */
export function policyWarnings(mount: S3Mount, cache: ClusterCache): string[] {
  const { namespace } = mount.metadata
  const checks = cache.mounts.get(keyOf(mount.metadata))?.status.keyChecks
  const encryption = mountEncryptionOf(wantedSettings(mount, cache.config), checks)
  const pods = cache.podsByNamespace.get(namespace).filter(({ labels }) => selects(mount.spec.podSelector, labels))
  const policies = cache.policiesIn(namespace)
  const warnings = [null, ...pods.map(({ labels }) => labels)].flatMap((podLabels) => {
    const { readOnlyReason, pending } = decideEncryption(encryption, policies, podLabels)
    if (readOnlyReason?.reason !== 'EncryptionPolicyViolation') return []
    return `this mount will be read-only${pending ? ', unless its key turns out to be allowed' : ''}: ${readOnlyReason.message}`
  })
  return [...new Set(warnings)]
}
