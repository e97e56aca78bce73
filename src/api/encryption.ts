import { z } from 'zod'
import { matches, quoting, rules } from './rules.ts'

export const KEY_ARN = /^arn:[a-z-]+:kms:[a-z0-9-]+:[0-9]{12}:key\/[A-Za-z0-9-]+$/
const KEY =
  /^((arn:[a-z-]+:kms:[a-z0-9-]+:[0-9]{12}:)?alias\/[\w/-]+|(arn:[a-z-]+:kms:[a-z0-9-]+:[0-9]{12}:key\/)?[A-Za-z0-9][\w-]*)$/

export const encryptionShape = {
  type: z
    .enum(['SSE-S3', 'SSE-KMS', 'DSSE-KMS'])
    .describe("`SSE-S3` (S3's `AES256`), `SSE-KMS` (`aws:kms`) or `DSSE-KMS` (`aws:kms:dsse`)."),
  kmsKey: z
    .string()
    .max(512)
    .meta(
      rules(
        quoting({
          rule: matches('self', KEY),
          message: 'write arn:aws:kms:REGION:ACCOUNT:key/ID, a key id, alias/NAME or the ARN of an alias',
        }),
      ),
    )
    .optional()
    .describe("The key's ARN, id or `alias/NAME`. Another account's key needs an ARN. Default: the key `aws/s3`."),
  bucketKey: z
    .boolean()
    .optional()
    .describe("Use an S3 Bucket Key, which saves calls to KMS. Default: the bucket's setting."),
}

export const encryptionSchema = z.object(encryptionShape).meta(
  rules(
    {
      rule: "self.type != 'SSE-S3' || !has(self.kmsKey)",
      fieldPath: '.kmsKey',
      message: 'SSE-S3 uses no key of yours: write type: SSE-KMS, or remove kmsKey',
    },
    {
      rule: "self.type == 'SSE-KMS' || !has(self.bucketKey) || !self.bucketKey",
      fieldPath: '.bucketKey',
      message: 'Bucket Keys work only with type: SSE-KMS',
    },
  ),
)

export type Encryption = z.infer<typeof encryptionSchema>

export function usesKms(encryption: Encryption | undefined): encryption is Encryption {
  return encryption !== undefined && encryption.type !== 'SSE-S3'
}

export function isKeyArn(key: string | undefined): key is string {
  return KEY_ARN.test(key ?? '')
}

export function describeEncryption({ type, kmsKey }: Encryption): string {
  return type === 'SSE-S3' ? type : `${type} with ${kmsKey ? `key ${kmsKey}` : 'the default key'}`
}

export function sameEncryption(a: Encryption | undefined, b: Encryption | undefined): boolean {
  return a?.type === b?.type && a?.kmsKey === b?.kmsKey && a?.bucketKey === b?.bucketKey
}
