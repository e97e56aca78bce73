import type { S3Mount } from '../../../api/s3mount.ts'
import type { Warning } from '../../../api/warnings.ts'
import { readiness, warningsOf } from '../../lookup.ts'

/** What is wrong with an S3Mount that pods may have all the same, such as a failed edit or keys that were rejected. */
export function troublesOf(mount: S3Mount): Warning[] {
  const ready = readiness(mount)
  if (!ready) return [{ reason: 'NotSeen', message: 'the controller has not looked at its latest spec yet.' }]
  return ready.status === 'True' ? warningsOf(mount) : [{ reason: ready.reason, message: ready.message }]
}

export const spelt = ({ reason, message }: Warning): string => `${reason}: ${message}`
