import { z } from 'zod'
import { authSchema, secretKey, secretName } from './auth.ts'
import { cacheSchema } from './cache.ts'
import { conditionsSchema } from './conditions.ts'
import { durationSchema } from './duration.ts'
import { encryptionSchema, encryptionShape } from './encryption.ts'
import { hadoopPropertiesSchema } from './hadoop-properties.ts'
import { aclSchema, storageClassSchema } from './object-settings.ts'
import type { ObjectMeta } from './object.ts'
import { conditionSupportSchema, emptyPrefixSchema } from './observations.ts'
import { FAULTS } from './problem.ts'
import { matches, quoting, rules } from './rules.ts'
import { selectorSchema } from './selector.ts'
import { sourceRules } from './source.ts'
import { warningSchema } from './warnings.ts'

const MOUNT_NAME = /^[A-Za-z0-9_][A-Za-z0-9._-]*(\/[A-Za-z0-9_][A-Za-z0-9._-]*){0,7}$/
const ENDPOINT = /^https?:\/\/([A-Za-z0-9]([A-Za-z0-9._-]*[A-Za-z0-9])?|\[[0-9A-Fa-f:]+\])(:[0-9]{1,5})?\/?$/

/** The fields that a check must pass before pods get them. */
const settingsShape = {
  source: z
    .string()
    .max(1024)
    .describe('`s3://`, `s3a://` or `s3n://`, a bucket or the ARN of an access point, and an optional prefix.'),
  mountName: z
    .string()
    .max(253)
    .meta(
      rules(
        quoting({
          rule: matches('self', MOUNT_NAME),
          message:
            'write the path below /mnt, such as sales or raw/sales: up to 8 parts of letters, digits, "_", "-" and ".", none starting with "." or "-"',
        }),
        {
          rule: "self != 'secrets' && !self.startsWith('secrets/')",
          message: '/mnt/secrets is reserved for Spark: choose another name',
        },
      ),
    )
    .optional()
    .describe('The path below `/mnt`, which may be nested (`raw/sales`). Default: the name of the S3Mount.'),
  podSelector: selectorSchema.optional().describe('Narrows the labelled pods of the namespace. Default: all.'),
  readOnly: z.boolean().optional().describe('Refuse every write with EROFS. Default: false.'),
  region: z
    .string()
    .max(64)
    .meta(
      rules(
        quoting({ rule: matches('self', /^[A-Za-z0-9][A-Za-z0-9_-]*$/), message: 'write a region such as eu-west-1' }),
      ),
    )
    .optional()
    .describe("The bucket's region. Default: discovered."),
  endpoint: z
    .string()
    .max(300)
    .optional()
    .describe("The URL of an S3 service that the administrator allows. Default: the cluster's, or else AWS."),
  pathStyle: z
    .boolean()
    .optional()
    .describe("Name the bucket in the URL's path, not in its host. Default: true, except on AWS."),
  caSecretRef: z
    .object({
      name: secretName,
      key: secretKey.optional().describe('The entry with the certificates, in PEM form. Default: `ca.crt`.'),
    })
    .optional()
    .describe('More CAs to trust for the endpoint.'),
  auth: authSchema.default({ type: 'InstanceProfile' }).describe('The identity that the mount acts as.'),
  encryption: encryptionSchema
    .optional()
    .describe("How writes are encrypted. Default: a policy's, or else the bucket's."),
  acl: aclSchema
    .optional()
    .describe('The canned ACL of new objects: `bucket-owner-full-control`, `bucket-owner-read` or `private`.'),
  storageClass: storageClassSchema
    .optional()
    .describe("The storage class of new objects, such as `INTELLIGENT_TIERING`. Default: the store's."),
  requesterPays: z.boolean().optional().describe("Accept the charges of a Requester Pays bucket, the checks' too."),
  expectedBucketOwner: z
    .string()
    .max(64)
    .meta(
      rules(
        quoting({
          rule: matches('self', /^[0-9]{12}$/),
          message: 'write the 12 digits of an AWS account id, in quotes',
        }),
      ),
    )
    .optional()
    .describe('The account that must own the bucket. S3 refuses every request if another does.'),
  directAccess: z
    .boolean()
    .optional()
    .describe("Also give pods this mount's credentials, for `s3a://` and boto. Default: false."),
  hadoopProperties: hadoopPropertiesSchema
    .optional()
    .describe('More `fs.s3a.*` options, for `s3a://` paths in this bucket alone. Up to 32.'),
  cache: cacheSchema
    .optional()
    .describe('What pods may remember. The annotation `s3mount.dev/refresh` has them ask S3 again.'),
  conditionalWrites: z
    .boolean()
    .optional()
    .describe('False for a store that refuses `If-Match` on writes. Writers can then overwrite each other silently.'),
  checksums: z.boolean().optional().describe('False for a store that refuses CRC32 checksums on uploads.'),
}

const specSchema = z
  .object({
    ...settingsShape,
    interval: durationSchema('1s', '168h').default('10m').describe('The time between checks.'),
    suspend: z
      .boolean()
      .optional()
      .describe('Stop checking and applying edits, and leave mounts as they are. Taking access away still acts.'),
  })
  .meta(
    rules(
      ...sourceRules,
      {
        // On spec, like the source's rules: a URL can hold a password.
        rule: `!has(self.endpoint) || ${matches('self.endpoint', ENDPOINT)}`,
        fieldPath: '.endpoint',
        message: 'write a URL with no user, bucket or path, such as https://s3.example.com:9000',
      },
      {
        rule: "!has(self.requesterPays) || !self.requesterPays || self.auth.type != 'Anonymous'",
        fieldPath: '.requesterPays',
        message: 'an anonymous user cannot pay: choose another auth.type, or remove requesterPays',
      },
      {
        rule: "!has(self.directAccess) || !self.directAccess || self.auth.type != 'InstanceProfile' || has(self.auth.assumeRole)",
        fieldPath: '.directAccess',
        message:
          "the node's own credentials are never handed to a pod: add auth.assumeRole, or choose another auth.type",
      },
      {
        rule: "!self.source.contains('://arn:') || !has(self.pathStyle) || !self.pathStyle",
        fieldPath: '.pathStyle',
        message: 'an access point is always named in the host: remove pathStyle',
      },
    ),
  )

const settingsSchema = z.object(settingsShape).required({ mountName: true })

const secretVersionSchema = z.object({ name: z.string(), uid: z.string(), resourceVersion: z.string() })

const appliedSchema = z.object({
  settings: settingsSchema.describe("The spec as it was checked, with the cluster's defaults filled in."),
  region: z.string().describe('The region in which the bucket was found, or in which nodes start to look for it.'),
  secrets: z.array(secretVersionSchema).max(2).describe('The versions of the Secrets that were checked.'),
  refresh: z.string().optional().describe('A digest of the refresh annotation at that time.'),
  defaultEndpoint: z.boolean().optional().describe("True if the endpoint is the cluster's, not the author's choice."),
  claimedAt: z.string().describe('Since when the mount has had this path. Of two claims, the older wins.'),
})

const keyCheckSchema = z.object({
  policy: z.string().optional().describe("The policy that asks for this encryption. Absent for the mount's own."),
  encryption: encryptionSchema,
  usable: z.boolean().optional().describe('Whether an identity of the mount can use it. Absent until one has tried.'),
  problem: z.object({ reason: z.enum(FAULTS), message: z.string() }).optional(),
  key: z.object({ proved: z.boolean(), arn: z.string().optional() }).optional(),
  lastGood: encryptionSchema.optional().describe("The policy's last encryption that was usable, which is in use."),
  refused: z.boolean().optional().describe('True if the mount is newer than the policy and has no such fallback.'),
})

const nodeFailureSchema = z.object({
  version: z.string().describe('A digest of the settings that failed.'),
  reason: z.enum(FAULTS),
  message: z.string(),
  podGone: z
    .boolean()
    .optional()
    .describe('True once no pod shows the failure. New pods then wait for their own check.'),
})

/** `status.lastHandledRefresh` before the first refresh. A controller that lacks the field writes nothing. */
export const NO_REFRESH = 'none'

const statusSchema = z.object({
  observedGeneration: z.int().describe('The generation that this status describes.'),
  applied: appliedSchema.optional().describe('The last settings that passed their checks. Pods have these.'),
  untried: z.boolean().optional().describe('True while only a node can check `applied` and none has passed it.'),
  nodeFailure: nodeFailureSchema.optional().describe('The last failure of settings that no node has passed yet.'),
  secretDigest: z
    .string()
    .optional()
    .describe("A digest of the Secrets' entries that `applied` uses, under a key that only the controller has."),
  writable: z.boolean().optional().describe('Whether an identity could write with `applied`, when last checked.'),
  emptyPrefix: emptyPrefixSchema.optional().describe('Present if the last check found nothing under the prefix.'),
  conditionProbe: conditionSupportSchema
    .extend({ target: z.string().describe('A digest of the endpoint, the source and `conditionalWrites`.') })
    .optional()
    .describe('Whether the store honours conditions on writes. It is probed once for each `target`.'),
  encryption: z
    .object({ ...encryptionShape, policy: z.string().optional() })
    .optional()
    .describe('What pods write with, and the policy behind it. Where pods differ, what those outside any canary do.'),
  canaries: z
    .array(z.object({ ...encryptionShape, policy: z.string() }))
    .max(20)
    .optional()
    .describe("What only some pods write with, because a policy's `podSelector` singles them out."),
  deniedPrincipal: z.string().optional().describe('The ARN of a user or role of the mount that is denied a KMS key.'),
  keyChecks: z
    .array(keyCheckSchema)
    .max(1000)
    .optional()
    .describe('Each encryption that the mount may be asked to use.'),
  pods: z
    .object({
      selected: z.int().describe('Labelled pods that the mount selects.'),
      mounted: z.int().describe('Those of them that have it.'),
    })
    .optional(),
  warnings: z
    .array(warningSchema)
    .max(16)
    .optional()
    .describe('What is wrong or doubtful although the mount is Ready. Absent while it is not Ready.'),
  lastHandledRefresh: z
    .string()
    .optional()
    .describe('A digest of the refresh annotation that the last finished check saw, passed or failed, or `none`.'),
  conditions: conditionsSchema.optional(),
})

export const s3MountSchema = z
  .object({
    spec: specSchema,
    // Without the default, kstatus would call a new object current before the controller has seen it.
    status: statusSchema.default({ observedGeneration: -1 }),
  })
  .meta(
    rules({
      rule: "has(self.spec.mountName) || self.metadata.name != 'secrets'",
      message: '/mnt/secrets is reserved for Spark: choose another name, or set spec.mountName',
    }),
  )
  .describe('An S3 bucket or prefix that appears below /mnt in the labelled pods of this namespace.')

export type S3Mount = z.infer<typeof s3MountSchema> & { metadata: ObjectMeta & { namespace: string } }
export type S3MountStatus = z.infer<typeof statusSchema>
export type Settings = z.infer<typeof settingsSchema>
export type Applied = z.infer<typeof appliedSchema>
export type KmsKeyCheck = z.infer<typeof keyCheckSchema>
export type SecretVersion = z.infer<typeof secretVersionSchema>

export function mountNameOf({ spec, metadata }: S3Mount): string {
  return spec.mountName ?? metadata.name
}
