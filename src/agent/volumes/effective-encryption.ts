import type { Encryption } from '../../api/encryption.ts'
import { stopsWrites } from '../../api/problem.ts'
import { summariseCheck } from '../../plan/check-summary.ts'
import type { PlannedMount, PlannedEncryption } from '../../protocol/messages.ts'
import type { NodeAccess } from '../credentials/node-access.ts'

/** How an engine writes through a mount. */
export interface EffectiveEncryption {
  encryption: Encryption | undefined
  enforced: boolean
  refused: boolean
}

/**
 * The plan's decision, narrowed by what this pod's own identity can do with a policy's key. `before` is how it wrote to
 * the same bucket until now. Undefined while there is nothing to go on with.
 */
export function writesFor(
  mount: PlannedMount,
  { encryption, enforced, refusal }: PlannedEncryption,
  tryKey: (encryption: Encryption) => NodeAccess,
  before: EffectiveEncryption | undefined,
): EffectiveEncryption | undefined {
  const planned = { encryption, enforced, refused: refusal !== undefined }
  if (!mount.nodeCheck || mount.encryption || !encryption || refusal) return planned
  const { usable, passed, problem, pending } = summariseCheck(tryKey(encryption))
  if (usable) return planned
  const fault = problem ?? passed?.limitation
  if (enforced) return { ...planned, refused: fault !== undefined && stopsWrites(fault) }
  if (before && !before.refused) return { ...before, enforced: false }
  return pending && !before ? undefined : { ...planned, refused: true }
}

/** For a mount that stays on older settings. No enforced policy may be escaped by that. */
export function heldWrites(
  held: EffectiveEncryption,
  planned: PlannedEncryption,
  sameBucket: boolean,
  podIsUnderEnforcement: boolean,
): EffectiveEncryption {
  // The plan has judged only the planned bucket.
  if (!sameBucket && podIsUnderEnforcement) return { ...held, enforced: true, refused: true }
  if (planned.enforced)
    return { encryption: planned.encryption, enforced: true, refused: planned.refusal !== undefined }
  return { encryption: held.encryption, enforced: false, refused: held.refused && !held.enforced }
}
