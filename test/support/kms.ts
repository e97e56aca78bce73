import {
  CreateAliasCommand,
  CreateKeyCommand,
  DisableKeyCommand,
  EnableKeyCommand,
  KMSClient,
  ScheduleKeyDeletionCommand,
} from '@aws-sdk/client-kms'
import { randomUUID } from 'node:crypto'
import { uniqueName } from './bucket.ts'

const { KMS_ENDPOINT, AWS_REGION, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY } = process.env

export const moto = new KMSClient({
  endpoint: KMS_ENDPOINT,
  region: AWS_REGION,
  credentials: { accessKeyId: AWS_ACCESS_KEY_ID, secretAccessKey: AWS_SECRET_ACCESS_KEY },
})

/** A new key of the store's KMS, with an alias. */
export async function createKey(options = {}) {
  const { KeyId, Arn: arn } = (await moto.send(new CreateKeyCommand(options))).KeyMetadata
  const alias = `alias/${uniqueName()}`
  await moto.send(new CreateAliasCommand({ AliasName: alias, TargetKeyId: KeyId }))
  return {
    id: KeyId,
    arn,
    alias,
    aliasArn: arn.replace(`key/${KeyId}`, alias),
    /** As `spec.encryption` takes it, and as `Bucket.encryption` gives it. */
    encryption: { type: 'SSE-KMS', kmsKey: arn },
    disable: () => moto.send(new DisableKeyCommand({ KeyId })),
    enable: () => moto.send(new EnableKeyCommand({ KeyId })),
    scheduleDeletion: () => moto.send(new ScheduleKeyDeletionCommand({ KeyId })),
  }
}

export const missingKeyArn = (region = AWS_REGION) => `arn:aws:kms:${region}:123456789012:key/${randomUUID()}`
