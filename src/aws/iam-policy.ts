import type { Location } from '../protocol/messages.ts'
import { parseArn, partitionOf } from './arn.ts'

export interface Statement {
  Effect: 'Allow'
  Action: string[]
  Resource: string[]
  Condition?: Record<string, Record<string, string[]>>
}

export type Scope = Pick<Location, 'bucket' | 'prefix' | 'region'> & { readOnly: boolean }

const WRITES = ['s3:PutObject', 's3:DeleteObject', 's3:AbortMultipartUpload']

export function policyDocument(statements: readonly object[]): object {
  return { Version: '2012-10-17', Statement: statements }
}

/** IAM and STS take no character beyond Latin-1, so the others become JSON's escapes. */
export function inLatin1(json: string): string {
  return json.replaceAll(/[\u0100-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

/** How a policy names the bucket, and what it puts before a key. */
export interface Resources {
  bucket: string
  objects: string
}

export function accessPointResources(arn: string): Resources {
  return { bucket: arn, objects: `${arn}/object/` }
}

export function resourcesOf({ bucket, region }: Pick<Scope, 'bucket' | 'region'>): Resources {
  if (parseArn(bucket)) return accessPointResources(bucket)
  const arn = `arn:${partitionOf(region)}:s3:::${bucket}`
  return { bucket: arn, objects: `${arn}/` }
}

/** The rights on S3 that a mount needs. */
export function bucketStatements(
  { bucket, objects }: Resources,
  { prefix, readOnly, acl }: Pick<Scope, 'prefix' | 'readOnly'> & { acl?: string | undefined },
): Statement[] {
  const below = `${literal(prefix)}*`
  // A rename is a copy, and S3 refuses to copy an object that has tags without these two.
  const writes = [...WRITES, 's3:GetObjectTagging', 's3:PutObjectTagging', ...(acl ? ['s3:PutObjectAcl'] : [])]
  return [
    {
      Effect: 'Allow',
      Action: ['s3:ListBucket'],
      Resource: [bucket],
      ...(prefix && { Condition: { StringLike: { 's3:prefix': [below] } } }),
    },
    { Effect: 'Allow', Action: ['s3:GetObject', ...(readOnly ? [] : writes)], Resource: [objects + below] },
  ]
}

export function keyActions(readOnly: boolean): string[] {
  return readOnly ? ['kms:Decrypt'] : ['kms:Decrypt', 'kms:GenerateDataKey']
}

/**
 * Narrows a role's session to the mount. It grants nothing that the role lacks. STS has little room for it, hence the
 * wildcards for reading. Writes are named one by one, to leave out deleting versions and locking objects.
 */
export function sessionPolicy(scope: Scope): string {
  const { prefix, region, readOnly } = scope
  const { bucket, objects } = resourcesOf(scope)
  const below = `${literal(prefix)}*`
  // S3A asks whether the prefix is a file before it lists it, and takes a denial for a fault.
  const asFile = literal(prefix.slice(0, -1))
  const reads = 's3:GetObject*'
  const statements = [
    allow('s3:ListBucket*', bucket, prefix ? { StringLike: { 's3:prefix': [below, asFile] } } : undefined),
    // A job may set an ACL of its own, as with fs.s3a.acl.default, whatever the mount does.
    allow(readOnly ? reads : [reads, ...WRITES, 's3:PutObjectTagging', 's3:PutObjectAcl'], objects + below),
  ]
  if (prefix) statements.push(allow('s3:GetObject', objects + asFile))
  if (parseArn(scope.bucket)) {
    // S3 also asks about the bucket behind the access point, whose name we do not know.
    const viaPoint = { StringEquals: { 's3:DataAccessPointArn': bucket } }
    statements.push(allow('s3:*', `arn:${partitionOf(region)}:s3:::*`, viaPoint))
  }
  // Older objects may be under any key. Through S3 alone, that opens nothing but the objects above.
  statements.push(allow(keyActions(readOnly), '*', { StringLike: { 'kms:ViaService': 's3.*' } }))
  return inLatin1(JSON.stringify(policyDocument(statements)))
}

function allow(Action: string | string[], Resource: string, Condition?: object): object {
  return { Effect: 'Allow', Action, Resource, Condition }
}

/** In a policy, `*` and `?` are wildcards and `${` starts a variable. */
function literal(text: string): string {
  return text.replaceAll(/[*?$]/g, '${$&}')
}
