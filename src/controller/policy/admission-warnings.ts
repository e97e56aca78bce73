import type { S3Mount } from '../../api/s3mount.ts'
import { selects } from '../../api/selector.ts'
import { decideEncryption } from '../../plan/encryption/decide.ts'
import { mountEncryptionOf } from '../../plan/encryption/key-checks.ts'
import { wantedSettings } from '../../plan/settings.ts'
import { keyOf } from '../../api/object.ts'
import type { ClusterCache } from '../cache/cluster-cache.ts'

/** What to tell somebody who applies an S3Mount that an enforced policy will make read-only. */
export function policyWarnings(mount: S3Mount, inventory: ClusterCache): string[] {
  const { namespace } = mount.metadata
  const checks = inventory.mount(keyOf(mount.metadata))?.status.keyChecks
  const subject = mountEncryptionOf(wantedSettings(mount, inventory.sources.config), checks)
  const pods = inventory.podsIn(namespace).filter(({ labels }) => selects(mount.spec.podSelector, labels))
  const policies = inventory.policies.in(namespace)
  const warnings = [null, ...pods.map(({ labels }) => labels)].flatMap((audience) => {
    const { readOnlyReason, pending } = decideEncryption(subject, policies, audience)
    if (readOnlyReason?.reason !== 'EncryptionPolicyViolation') return []
    return `this mount will be read-only${pending ? ', unless its key turns out to be allowed' : ''}: ${readOnlyReason.message}`
  })
  return [...new Set(warnings)]
}
