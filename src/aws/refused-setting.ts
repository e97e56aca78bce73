import type { Problem } from '../api/problem.ts'
import { storeOf, type CheckTarget } from './s3-problems.ts'
import { isDenial, type SdkErrorSummary } from './sdk-error.ts'
import type { WriteProbe } from './write-probe.ts'
import type { Write } from './write-request.ts'

const OWNER_ACL = 'bucket-owner-full-control'

export interface RefusedSetting {
  writeError: Problem
  /** True where the author asked for what the store refuses. Such settings must not reach pods. */
  fatal: boolean
}

interface Alternative {
  change: Partial<Write>
  /** How the write that passes differs, and the remedy. */
  says: string
  fatal?: boolean
}

/** Names the field to set, by trying the refused write again in other ways. Stores' error codes agree too little. */
export async function findRefusedSetting(
  { location, principal }: CheckTarget,
  write: Write,
  failure: SdkErrorSummary,
  probe: (write: Write) => Promise<WriteProbe>,
): Promise<RefusedSetting | undefined> {
  const { status, code } = failure
  if (status !== 400 && status !== 501 && !isDenial(failure)) return undefined
  const denied = code.startsWith('AccessDenied')
  for (const { change, says, fatal = false } of denied ? forDenial(write) : forRefusal(write)) {
    const { failed } = await probe({ ...write, ...change })
    if (failed && failed.step !== 'abort') continue
    // It may have passed only because the fault has.
    if ((await probe(write)).failed?.failure.code !== code) return undefined
    const writeError: Problem = denied
      ? {
          reason: 'WriteDenied',
          message: `${principal} is denied a write to ${location.bucket}, and is allowed it ${says}`,
        }
      : {
          reason: 'CheckFailed',
          message: `${storeOf(location)} answers ${status} ${code} to a write, and takes it ${says}`,
        }
    return { writeError, fatal }
  }
  return undefined
}

function forDenial({ acl, storageClass }: Write): Alternative[] {
  return [
    storageClass && {
      change: { storageClass: undefined },
      says: `without the storage class ${storageClass}. Allow that class in the policy, or change spec.storageClass.`,
      fatal: true,
    },
    acl && {
      change: { acl: undefined },
      says: `without the ACL ${acl}. Allow s3:PutObjectAcl, or remove spec.acl.`,
      fatal: true,
    },
    acl !== OWNER_ACL && {
      change: { acl: OWNER_ACL },
      says: `with the ACL that gives objects to the bucket's owner. Set spec.acl: ${OWNER_ACL}.`,
    },
  ].filter((alternative) => typeof alternative === 'object')
}

function forRefusal({ acl, storageClass, checksums = true }: Write): Alternative[] {
  const set = [storageClass && 'storageClass', acl && 'acl', checksums && 'checksums'].filter(Boolean)
  return [
    storageClass && {
      change: { storageClass: undefined },
      says: `without the storage class ${storageClass}. Name one that the store has in spec.storageClass, or remove that.`,
      fatal: true,
    },
    acl && {
      change: { acl: undefined },
      says: `without the ACL ${acl}. The bucket has ACLs disabled, or the store has none: remove spec.acl.`,
      fatal: true,
    },
    {
      change: { checksums: !checksums },
      says: checksums
        ? 'without a CRC32 checksum. Set spec.checksums: false.'
        : 'with a checksum, which Object Lock demands. Remove spec.checksums.',
    },
    set.length > 1 && {
      change: { storageClass: undefined, acl: undefined, checksums: false },
      says: `without ${set.join(' and ')}. Remove ${[storageClass && 'spec.storageClass', acl && 'spec.acl'].filter(Boolean).join(' and ')}${checksums ? ', and set spec.checksums: false' : ''}.`,
      fatal: true,
    },
  ].filter((alternative) => typeof alternative === 'object')
}
