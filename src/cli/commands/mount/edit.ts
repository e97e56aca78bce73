// What `mount` says and decides about an S3Mount that exists already.
import { describeEncryption } from '../../../api/encryption.ts'
import { mountNameOf, type S3Mount, type Settings } from '../../../api/s3mount.ts'
import { selectsEverything } from '../../../api/selector.ts'
import { formatSource, parseSource } from '../../../api/source.ts'
import type { KubeFlags } from '../../kube-context.ts'
import { inForce, readiness } from '../../mount-status.ts'
import { formatSelector } from '../../selector.ts'
import type { Spec } from './spec.ts'

/** How a new spec differs from that of the S3Mount, in sentences. */
export interface Edit {
  /** One for each field. */
  changes: string[]
  /** What widens access, or takes a protection away. */
  risks: string[]
}

type Fields = Omit<Settings, 'mountName'>

export function describeEdit(existing: S3Mount, spec: S3Mount['spec'], newCredentials: boolean): Edit {
  const before = fieldsOf({ ...existing.spec, mountName: mountNameOf(existing) })
  const after = fieldsOf(spec)
  if (newCredentials) after.set('auth.secretRef.name', 'a new Secret with the given credentials')
  const changes = [...new Set([...before.keys(), ...after.keys()])]
    .filter((field) => before.get(field) !== after.get(field))
    .toSorted()
    .map((field) => `${field}: ${before.get(field) ?? '(unset)'} -> ${after.get(field) ?? '(unset)'}`)
  // After a failed edit, pods still have protections that the spec has lost already.
  const had = [inForce(existing), existing.spec]
  return { changes, risks: [...new Set(had.flatMap((fields) => risksOf(fields, spec)))] }
}

function fieldsOf({ podSelector, ...rest }: S3Mount['spec']): Map<string, string> {
  const leaves = (object: object, prefix: string): [string, string][] =>
    Object.entries(object).flatMap(([name, value]: [string, object | string | boolean]): [string, string][] =>
      typeof value === 'object' ? leaves(value, `${prefix}${name}.`) : [[prefix + name, String(value)]],
    )
  return new Map([...leaves(rest, ''), ['podSelector', formatSelector(podSelector)]])
}

function risksOf(before: Fields, after: Fields): string[] {
  const [was, is] = [before, after].map(({ encryption }) => encryption && describeEncryption(encryption))
  const [from = '', to = ''] = [before, after].map(({ source }) => formatSource(parseSource(source)))
  const [selector, newSelector] = [before, after].map(({ podSelector }) => formatSelector(podSelector))
  const role = before.auth.assumeRole?.roleArn
  const risks: [applies: unknown, text: string][] = [
    [
      was && !is,
      `this drops the encryption ${was}. New objects get only what a policy or the bucket gives them. To keep it, pass --encryption.`,
    ],
    [was && is && was !== is, `new objects get ${is}, and no longer ${was}.`],
    [
      before.readOnly && !after.readOnly,
      'this lets pods write and delete. To keep the mount read-only, pass --read-only.',
    ],
    [
      selector !== newSelector && !selectsEverything(before.podSelector),
      `this gives the mount to ${newSelector}, in place of ${selector}. To keep its pods, pass -l '${selector}'.`,
    ],
    [
      selector !== newSelector && selectsEverything(before.podSelector),
      `this takes the mount from every pod that does not match ${newSelector}.`,
    ],
    [from !== to && from.startsWith(to), `this lets pods reach all of ${to}, and not only ${from}.`],
    [!before.directAccess && after.directAccess, "this gives pods the mount's credentials."],
    [role && !after.auth.assumeRole, `the mount no longer acts as ${role}. To keep that, pass --assume-role.`],
    [
      before.expectedBucketOwner && !after.expectedBucketOwner,
      "the bucket's owner is no longer checked. To keep that, pass --expected-bucket-owner.",
    ],
    [before.acl && !after.acl, `new objects no longer get the ACL ${before.acl}. To keep it, pass --acl.`],
    [
      before.conditionalWrites !== false && after.conditionalWrites === false,
      'this lets writers overwrite each other with no error.',
    ],
    [
      before.cache?.revalidate !== 'AfterTTL' && after.cache?.revalidate === 'AfterTTL',
      `this lets pods read a file for up to ${after.cache?.ttl ?? '1s'} after it was replaced, or after S3 began to deny it.`,
    ],
    [!before.endpoint?.startsWith('http:') && after.endpoint?.startsWith('http:'), 'this sends the data without TLS.'],
  ]
  return risks.flatMap(([applies, text]) => (applies ? text : []))
}

const hasWorked = ({ status }: S3Mount): boolean =>
  status.applied !== undefined && (!status.untried || Boolean(status.pods?.mounted))

/**
 * Whether it is what a failed `mount` for the same pods left behind, so that nothing is lost by replacing it. One that
 * was applied from a manifest may only be waiting for its Secret.
 */
export function isFailedAttempt(existing: S3Mount, spec: Spec): boolean {
  const { managedFields = [] } = existing.metadata as { managedFields?: { manager?: string; subresource?: string }[] }
  const authors = managedFields.filter(({ subresource }) => !subresource)
  return (
    !hasWorked(existing) &&
    readiness(existing)?.status === 'False' &&
    authors.length > 0 &&
    authors.every(({ manager }) => manager === 's3mount') &&
    formatSelector(existing.spec.podSelector) === formatSelector(spec.podSelector)
  )
}

/** Says what to do about a `mount` that failed. Removing a mount that pods have is never the answer. */
export function remedyFor(before: S3Mount | undefined, failed: S3Mount, options: KubeFlags): string {
  const { name, namespace } = failed.metadata
  const scope = (['context', 'kubeconfig', 'as'] as const)
    .flatMap((flag) => (options[flag] ? ` --${flag} ${quoted(options[flag])}` : []))
    .concat((options.asGroup ?? []).map((group) => ` --as-group ${quoted(group)}`))
  const where = `-n ${namespace}${scope.join('')}`
  if (!before || !hasWorked(before)) {
    return `S3Mount ${name} stays, and is tried again. Run the corrected command, or remove it: kubectl s3mount unmount ${name} ${where}`
  }
  if (before.metadata.generation === failed.metadata.generation) return `S3Mount ${name} is as it was.`
  // An "@" would be taken for the end of credentials in a URI, and hidden.
  const patch = JSON.stringify([{ op: 'replace', path: '/spec', value: lastGoodSpec(before) }]).replaceAll(
    '@',
    '\\u0040',
  )
  return `Run the corrected command with --overwrite, or go back: kubectl patch s3mount ${name} ${where} --type=json -p ${quoted(patch)}`
}

function lastGoodSpec(mount: S3Mount): S3Mount['spec'] {
  const { spec, status } = mount
  if (!status.applied || readiness(mount)?.status === 'True') return spec
  const { settings, defaultEndpoint } = status.applied
  return {
    ...settings,
    ...(defaultEndpoint && { endpoint: undefined }),
    interval: spec.interval,
    suspend: spec.suspend,
  }
}

/** For a command that the user will paste into a shell. */
const quoted = (word: string): string => (/^[\w./:@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`)
