/** Why a mount does not work. docs/reference/s3mount.md explains each. */
export const FAULTS = [
  'AccessDenied',
  'AssumeRoleDenied',
  'BucketNotFound',
  'CheckFailed',
  'ClockSkew',
  'EncryptionPolicyViolation',
  'EndpointUnreachable',
  'IdentityUnavailable',
  'InvalidCredentials',
  'InvalidSecret',
  'KeyAccessDenied',
  'KeyDisabled',
  'KeyNotFound',
  'KeyUnusable',
  'MountFailed',
  'MountPathConflict',
  'NotAllowed',
  'SecretNotFound',
  'TooManyMounts',
  'UntrustedCertificate',
  'Unverified',
  'WriteDenied',
  'WrongRegion',
] as const

export type Fault = (typeof FAULTS)[number]

/** A fault, with its explanation for the user. */
export interface Problem {
  reason: Fault
  /** Names the thing, the cause and the remedy. Never holds a secret. */
  message: string
  /** The ARN of the user or role that was denied a KMS key, where AWS named it. */
  principal?: string | undefined
}

/** Thrown where a user can fix the cause; the status shows it as it is. */
export class ProblemError extends Error {
  readonly problem: Problem

  constructor(reason: Fault, message: string, principal?: string) {
    super(message)
    this.problem = { reason, message, ...(principal && { principal }) }
  }
}

/** As a status stores it. */
export function withoutPrincipal(problem: Problem | undefined): Problem | undefined {
  return problem && { reason: problem.reason, message: problem.message }
}

/** Whether only an edit helps, so that trying again is no use. */
export function needsEdit({ reason }: Problem): boolean {
  return ['EncryptionPolicyViolation', 'MountPathConflict', 'NotAllowed', 'WrongRegion'].includes(reason)
}

export function isKmsKeyFault({ reason }: Problem): boolean {
  return reason.startsWith('Key')
}

/** Whether writes will go on failing until somebody acts, as opposed to an outage. */
export function stopsWrites(problem: Problem): boolean {
  return isKmsKeyFault(problem) || problem.reason === 'WriteDenied'
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
