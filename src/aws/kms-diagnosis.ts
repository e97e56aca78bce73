import { DecryptCommand, DescribeKeyCommand, GenerateDataKeyCommand, type KMSClient } from '@aws-sdk/client-kms'
import { usesKms, type Encryption } from '../api/encryption.ts'
import type { Problem } from '../api/problem.ts'
import { parseArn } from './arn.ts'
import { summariseSdkError, isDenial, type SdkErrorSummary } from './sdk-error.ts'

type KeyAction = 'kms:GenerateDataKey' | 'kms:Decrypt'

/** What was being done when S3 failed. A part is the first that needs Decrypt for a write. */
export type Step = 'read' | 'begin' | 'part'

export interface KmsKeyUser {
  principal: string
  /** The bucket's. */
  region: string
  encryption: Encryption | undefined
  /** Absent where the store's keys are not in a KMS that we know. */
  kms: KMSClient | undefined
  abortSignal: AbortSignal
}

/**
 * Finds out about a key. A policy can limit a key to calls that S3 makes, and DescribeKey is a right of its own, so
 * being refused a direct call is never a fault: direct calls only explain what S3 did.
 */
export class KmsDiagnosis {
  readonly #user: KmsKeyUser
  #description: Promise<{ arn?: string | undefined; fault?: Problem | undefined }> | undefined
  /** Whom a denial has named. */
  #denialNamed: string | undefined

  constructor(user: KmsKeyUser) {
    this.#user = user
  }

  /** The key's part in a failed request, if it has one. */
  async explain(failure: SdkErrorSummary, step: Step): Promise<Problem | undefined> {
    const { code, action, status } = failure
    this.#denialNamed ??= failure.user
    if (action?.startsWith('s3:') || status === undefined) return undefined
    if (action === 'kms:Decrypt' || action === 'kms:GenerateDataKey') return this.#denied(action, step)
    if (/^KMS\.(Disabled|KMSInvalidState|KeyUnavailable)/.test(code)) return this.#disabled(step)
    const needed = step === 'begin' ? 'kms:GenerateDataKey' : 'kms:Decrypt'
    const ours = step !== 'read' && this.#user.encryption?.type.endsWith('KMS')
    // S3 asks the same of its own rights for a part as for the beginning.
    if (code.startsWith('KMS.AccessDenied') || (ours && step === 'part' && isDenial(failure))) {
      return this.#denied(needed, step)
    }
    const { fault } = await this.describe()
    if (fault) return fault
    if (code.startsWith('KMS.NotFound')) return this.#notFound()
    if (code.startsWith('KMS.InvalidKeyUsage')) return this.#unusable('cannot encrypt objects')
    return undefined
  }

  /**
   * A remark for a denied write that names no action, as S3's do across organisations. A refused dry run proves
   * nothing, so the key is only a possible cause.
   */
  async suspicion(failure: SdkErrorSummary): Promise<string | undefined> {
    if (failure.action || !isDenial(failure) || !usesKms(this.#user.encryption)) return undefined
    if ((await this.dryRun('kms:GenerateDataKey')) === 'allowed') return undefined
    return `S3 does not say what it denied, so the cause may also be ${this.#name()}, on which writes need kms:GenerateDataKey and kms:Decrypt.`
  }

  /** What the key's name and DescribeKey say. */
  describe(): Promise<{ arn?: string | undefined; fault?: Problem | undefined }> {
    return (this.#description ??= this.#describe())
  }

  async dryRun(action: KeyAction): Promise<'allowed' | 'denied' | 'unknown'> {
    const { kms, encryption, abortSignal } = this.#user
    // S3's default key can never be used directly.
    if (!kms || !encryption?.kmsKey) return 'unknown'
    const input = { KeyId: encryption.kmsKey, DryRun: true }
    try {
      await (action === 'kms:Decrypt'
        ? kms.send(new DecryptCommand({ ...input, DryRunModifiers: ['IGNORE_CIPHERTEXT'] }), { abortSignal })
        : kms.send(new GenerateDataKeyCommand({ ...input, KeySpec: 'AES_256' }), { abortSignal }))
      return 'allowed'
    } catch (error) {
      const { code, user } = summariseSdkError(error)
      this.#denialNamed ??= user
      return code === 'DryRunOperationException' ? 'allowed' : code === 'AccessDeniedException' ? 'denied' : 'unknown'
    }
  }

  async #describe(): Promise<{ arn?: string | undefined; fault?: Problem | undefined }> {
    const { kms, encryption, region, abortSignal } = this.#user
    const KeyId = encryption?.kmsKey
    const keyRegion = parseArn(KeyId ?? '')?.region ?? region
    if (keyRegion !== region) return { fault: this.#unusable(`is in ${keyRegion}, but the bucket is in ${region}`) }
    // Describing the default key would create it.
    if (!kms || !KeyId) return {}
    try {
      const { KeyMetadata: key } = await kms.send(new DescribeKeyCommand({ KeyId }), { abortSignal })
      if (key?.KeySpec && key.KeySpec !== 'SYMMETRIC_DEFAULT')
        return { fault: this.#unusable(`is of type ${key.KeySpec}`) }
      const usable = !key?.KeyState || key.KeyState === 'Enabled' || key.KeyState === 'Updating'
      return { arn: key?.Arn, fault: usable ? undefined : this.#disabled('begin', `is in the state ${key.KeyState}`) }
    } catch (error) {
      return { fault: summariseSdkError(error).code === 'NotFoundException' ? this.#notFound() : undefined }
    }
  }

  /** A read uses the key that the object was written with, which need not be the mount's. */
  #name(step: Step = 'begin'): string {
    const { encryption } = this.#user
    if (step === 'read')
      return `the key of the bucket's objects${encryption?.kmsKey ? ` (perhaps ${encryption.kmsKey})` : ''}`
    return encryption?.kmsKey ? `key ${encryption.kmsKey}` : encryption ? 'the key aws/s3' : "the bucket's default key"
  }

  #denied(action: KeyAction, step: Step): Problem {
    const need = { read: 'reads', begin: 'writes', part: 'uploads in parts' }[step]
    const actions = step === 'read' ? 'kms:Decrypt' : 'kms:GenerateDataKey and kms:Decrypt'
    // A key policy names the role, not its session.
    const principal = this.#denialNamed?.replace(/:sts::(\d*):assumed-role\/([^/]+)\/.*$/, ':iam::$1:role/$2')
    const named = principal && !this.#user.principal.includes(principal) ? ` (${principal})` : ''
    return {
      reason: 'KeyAccessDenied',
      principal,
      message: `${this.#user.principal}${named} cannot use ${this.#name(step)}: ${action} is denied, and ${need} need it. Add the role or user as a key user in the key's policy (it needs ${actions}); for another account's key, allow that in its IAM policy too.`,
    }
  }

  #disabled(step: Step, state = 'is disabled or about to be deleted'): Problem {
    return { reason: 'KeyDisabled', message: `${this.#name(step)} ${state}. Enable it, or name another key.` }
  }

  #notFound(): Problem {
    return {
      reason: 'KeyNotFound',
      message: `${this.#name()} does not exist in ${this.#user.region}. Correct encryption.kmsKey; another account's key needs its full ARN.`,
    }
  }

  #unusable(fault: string): Problem {
    return { reason: 'KeyUnusable', message: `${this.#name()} ${fault}. Name a symmetric key in the bucket's region.` }
  }
}
