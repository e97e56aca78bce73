import { parseArn, partitionOf } from '../api/arn.ts'
import { isKeyArn, usesKms } from '../api/encryption.ts'
import type { S3Mount } from '../api/s3mount.ts'
import { parseSource } from '../api/source.ts'
import { bucketStatements, keyActions, policyDocument, type Statement } from '../plan/least-policy.ts'
import { statedRegion } from '../plan/location.ts'
import { findMount, mountsOf } from './lookup.ts'
import { openSession, type CommonOptions } from './session.ts'
import { printData } from './terminal.ts'

export interface LeastPolicies {
  /** For the user or role that the mount acts as. */
  identityPolicy: object
  /** To add to the policy of each key. */
  keyPolicies: { key: string; statement: object }[]
  /** For the identity that assumes the role. */
  callerPolicy?: object
}

export async function policy(wanted: string, options: CommonOptions & { principal?: string }): Promise<void> {
  const session = openSession(options)
  const policies = leastPolicies(findMount(await mountsOf(session), wanted, session.namespace), options.principal)
  if (await printData(policies, options.output)) return
  const show = (title: string, document: object): void =>
    console.log(`# ${title}\n${JSON.stringify(document, null, 2)}\n`)
  show('IAM policy for the user or role that the mount acts as', policies.identityPolicy)
  for (const { key, statement } of policies.keyPolicies) show(`Statement for the key policy of ${key}`, statement)
  if (policies.callerPolicy) show('IAM policy for the identity that assumes the role', policies.callerPolicy)
}

/** For the spec as it is written, since it is most wanted for a mount that does not work yet. */
export function leastPolicies({ spec, status }: S3Mount, principal?: string): LeastPolicies {
  const region = statedRegion(spec) ?? status.applied?.region ?? parseArn(spec.encryption?.kmsKey ?? '')?.region ?? ''
  const readOnly = spec.readOnly ?? false
  const statements = bucketStatements({ ...parseSource(spec.source), region, readOnly })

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
    callerPolicy: roleArn
      ? policyDocument([{ Effect: 'Allow', Action: ['sts:AssumeRole'], Resource: [roleArn] }])
      : undefined,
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
