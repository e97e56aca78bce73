import type { Auth } from '../../api/auth.ts'
import { isKeyArn, usesKms } from '../../api/encryption.ts'
import type { S3Mount } from '../../api/s3mount.ts'
import { parseSource } from '../../api/source.ts'
import { parseArn, partitionOf } from '../../aws/arn.ts'
import { isAccessPointAlias } from '../../aws/endpoints.ts'
import {
  accessPointResources,
  bucketStatements,
  inLatin1,
  keyActions,
  policyDocument,
  resourcesOf,
  type Statement,
} from '../../aws/iam-policy.ts'
import { statedRegion, unsupportedSource } from '../../plan/location.ts'
import { openContext, type CommonOptions } from '../kube-context.ts'
import { findMount, mountsOf } from '../lookup.ts'
import { printData } from '../terminal.ts'

const SOME_ACCESS_POINT = 'ARN-OF-THE-ACCESS-POINT'

export interface LeastPolicies {
  /** For the user or role that the mount acts as. */
  identityPolicy: object
  /** To add to the policy of each key. */
  keyPolicies: { key: string; statement: object }[]
  /** For the identity that assumes the role. */
  callerPolicy?: object
  /** For the role that is assumed. */
  trustPolicy?: object
  /** To add to the policy of the bucket behind an access point. */
  bucketStatement?: object
  /** What the policies cannot say. */
  notes: string[]
}

export async function policy(wanted: string, options: CommonOptions & { principal?: string }): Promise<void> {
  const context = openContext(options)
  const policies = leastPolicies(findMount(await mountsOf(context), wanted, context.namespace), options.principal)
  if (!printData(policies, options.output)) console.log(formatPolicies(policies))
}

export function formatPolicies(policies: LeastPolicies): string {
  const section = (title: string, document: object | undefined): string | undefined =>
    document && `# ${title}\n${inLatin1(JSON.stringify(document, null, 2))}\n`
  return [
    section('IAM policy for the user or role that the mount acts as', policies.identityPolicy),
    ...policies.keyPolicies.map(({ key, statement }) => section(`Statement for the key policy of ${key}`, statement)),
    section('IAM policy for the identity that assumes the role', policies.callerPolicy),
    section('Trust policy of the role', policies.trustPolicy),
    section('Statement for the policy of the bucket behind the access point', policies.bucketStatement),
    ...policies.notes.map((note) => `# ${note}`),
  ]
    .filter(Boolean)
    .join('\n')
}

/** For the spec as it is written, since it is most wanted for a mount that does not work yet. */
export function leastPolicies({ spec, status }: S3Mount, principal?: string): LeastPolicies {
  const unsupported = unsupportedSource(spec)
  if (unsupported) throw new Error(unsupported.message)
  const region = statedRegion(spec) ?? status.applied?.region ?? parseArn(spec.encryption?.kmsKey ?? '')?.region ?? ''
  const { bucket, prefix } = parseSource(spec.source)
  const readOnly = spec.readOnly ?? false
  const rights = { prefix, readOnly, acl: spec.acl }
  const alias = isAccessPointAlias({ bucket, endpoint: spec.endpoint })
  const resources = alias ? accessPointResources(SOME_ACCESS_POINT) : resourcesOf({ bucket, region })
  const statements = bucketStatements(resources, rights)
  const behind = bucketStatements(resourcesOf({ bucket: 'NAME-OF-THE-BUCKET', region }), rights)

  // Without encryption of its own, it needs the key of each policy that covers it, a canary's too.
  const wanted = spec.encryption ? [spec.encryption] : (status.keyChecks ?? []).map(({ encryption }) => encryption)
  const keys = [...new Set(wanted.filter(usesKms).flatMap(({ kmsKey }) => kmsKey ?? []))].map(
    (key) =>
      (isKeyArn(key) ? key : status.keyChecks?.find((check) => check.encryption.kmsKey === key)?.key?.arn) ?? key,
  )
  const Action = keyActions(readOnly)
  const roleArn = spec.auth.assumeRole?.roleArn
  const Principal = { AWS: principal ?? roleArn ?? status.deniedPrincipal ?? 'ARN-OF-THE-USER-OR-ROLE' }
  return {
    identityPolicy: policyDocument([...statements, ...keys.map((key) => keyStatement(key, Action, region))]),
    keyPolicies: keys.map((key) => ({ key, statement: { Effect: 'Allow', Principal, Action, Resource: '*' } })),
    ...rolePolicies(spec.auth),
    bucketStatement: alias || parseArn(bucket) ? delegation(behind, resources.bucket) : undefined,
    notes: [
      alias &&
        `A policy cannot name the alias ${bucket}. Put its access point's ARN in place of ${SOME_ACCESS_POINT}: "aws s3control list-access-points" shows both.`,
      keys.length === 0 &&
        spec.auth.type !== 'Anonymous' &&
        `If the bucket's default encryption or its objects use a KMS key of your own, also allow ${Action.join(' and ')} on that key.`,
    ].filter((note) => note !== false),
  }
}

function rolePolicies({ type, assumeRole }: Auth): Pick<LeastPolicies, 'callerPolicy' | 'trustPolicy'> {
  if (!assumeRole) return {}
  const { roleArn, externalId } = assumeRole
  // EKS Pod Identity's session tags pass to the next role. The spec does not say whether a pod has that or IRSA.
  const tagging = type === 'ServiceAccount' ? ['sts:TagSession'] : []
  const trust = { Effect: 'Allow', Principal: { AWS: 'ARN-OF-THE-IDENTITY-THAT-ASSUMES-THE-ROLE' } }
  const condition = externalId && { Condition: { StringEquals: { 'sts:ExternalId': externalId } } }
  return {
    callerPolicy: policyDocument([{ Effect: 'Allow', Action: ['sts:AssumeRole', ...tagging], Resource: [roleArn] }]),
    trustPolicy: policyDocument([
      { ...trust, Action: ['sts:AssumeRole'], ...condition },
      ...tagging.map((action) => ({ ...trust, Action: [action] })),
    ]),
  }
}

/** Leaves it to the access point who may do these things. */
function delegation(statements: readonly Statement[], accessPoint: string): object {
  return {
    Effect: 'Allow',
    Principal: { AWS: '*' },
    Action: statements.flatMap(({ Action }) => Action),
    Resource: statements.flatMap(({ Resource }) => Resource),
    Condition: { StringEquals: { 's3:DataAccessPointArn': [accessPoint] } },
  }
}

/** An alias as a resource would grant nothing on the key behind it. */
function keyStatement(key: string, Action: string[], region: string): Statement {
  const arn = parseArn(key)
  const keys = `arn:${arn?.partition ?? partitionOf(region)}:kms:${arn?.region ?? (region || '*')}:${arn?.account ?? '*'}:key`
  const name = arn?.resource ?? key
  if (!name.startsWith('alias/'))
    return { Effect: 'Allow', Action, Resource: [`${keys}/${name.replace(/^key\//, '')}`] }
  const Condition = { 'ForAnyValue:StringEquals': { 'kms:ResourceAliases': [name] } }
  return { Effect: 'Allow', Action, Resource: [`${keys}/*`], Condition }
}
