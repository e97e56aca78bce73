import type { Auth } from '../../../api/auth.ts'
import type { Cache } from '../../../api/cache.ts'
import { fingerprint } from '../../../api/fingerprint.ts'
import type { S3Mount } from '../../../api/s3mount.ts'
import {
  parseEncryption,
  splitSource,
  translateConfigs,
  type ConfiguredSpec,
} from '../../../databricks/mount-options.ts'
import type { Credentials } from '../../../protocol/messages.ts'
import { UserError } from '../../errors.ts'
import { parseSelector } from '../../selector.ts'

const SSL_ENABLED = 'fs.s3a.connection.ssl.enabled'
/** The fields that both a flag and a Hadoop property can set. */
const FLAGGED = ['encryption', 'endpoint', 'region', 'pathStyle', 'requesterPays', 'acl', 'storageClass'] as const

/** The flags of `mount`, as Commander parses them. */
export interface MountFlags {
  name?: string
  encryption?: string
  bucketKey?: boolean
  auth?: Auth['type']
  secret?: string
  assumeRole?: string
  externalId?: string
  readOnly?: boolean
  selector?: string
  region?: string
  endpoint?: string
  pathStyle?: boolean
  caSecret?: string
  acl?: string
  storageClass?: string
  requesterPays?: boolean
  expectedBucketOwner?: string
  directAccess?: boolean
  hadoopProperty?: string[]
  cacheTtl?: string
  cacheRevalidate?: Cache['revalidate']
  cacheDisk?: boolean
  interval?: string
  conditionalWrites?: boolean
  checksums?: boolean
  overwrite?: boolean
}

/** An S3Mount's spec before the API server has filled in the defaults. */
export type Spec = Partial<S3Mount['spec']> & { auth: Auth }

/** The spec that the flags ask for. With `credentials`, its `secretRef` is still to be filled in. */
export function specFrom(
  uri: string,
  mountName: string,
  flags: MountFlags,
): { spec: Spec; credentials: Credentials | undefined; warnings: string[] } {
  const { source, credentials: inUri } = splitSource(uri)
  const configured = translateConfigs(Object.fromEntries((flags.hadoopProperty ?? []).map(splitProperty)))
  const credentials = inUri ?? configured.credentials
  if ([inUri, configured.credentials, flags.secret].filter(Boolean).length > 1) {
    throw new UserError('give the credentials once: in the source, or with --secret.')
  }
  const type =
    flags.auth ?? (credentials || flags.secret ? 'Secret' : (configured.spec.auth?.type ?? 'InstanceProfile'))
  if (credentials && type !== 'Secret')
    throw new UserError(`--auth ${type} uses no credentials. Remove them from the source.`)
  if (flags.externalId && !flags.assumeRole) throw new UserError('--external-id needs --assume-role.')
  const encryption = parseEncryption(flags.encryption ?? '') ?? configured.spec.encryption
  if (flags.bucketKey && !encryption) throw new UserError('--bucket-key needs --encryption sse-kms.')

  const { readOnly, region, endpoint, pathStyle, requesterPays, expectedBucketOwner, directAccess, interval } = flags
  const cache = { ttl: flags.cacheTtl || undefined, revalidate: flags.cacheRevalidate, disk: flags.cacheDisk }
  const given = {
    auth: {
      type,
      secretRef: flags.secret ? { name: flags.secret } : undefined,
      assumeRole: flags.assumeRole
        ? { roleArn: flags.assumeRole, externalId: flags.externalId }
        : configured.spec.auth?.assumeRole,
    },
    encryption: encryption && { ...encryption, bucketKey: flags.bucketKey },
    acl: flags.acl,
    storageClass: flags.storageClass,
    podSelector: flags.selector === undefined ? undefined : parseSelector(flags.selector),
    caSecretRef: flags.caSecret ? { name: flags.caSecret } : undefined,
    cache: Object.values(cache).some(Boolean) ? cache : undefined,
    conditionalWrites: flags.conditionalWrites === false ? false : undefined,
    checksums: flags.checksums === false ? false : undefined,
    readOnly,
    region,
    endpoint,
    pathStyle,
    requesterPays,
    expectedBucketOwner,
    directAccess,
    interval,
  }
  // The round trip drops what is undefined.
  const spec = { source, mountName, ...configured.spec, ...(JSON.parse(JSON.stringify(given)) as Spec) }
  return { spec, credentials, warnings: warningsAbout(configured.spec, spec) }
}

function splitProperty(text: string): [string, string] {
  const equals = text.indexOf('=')
  if (equals < 1) throw new UserError('write --hadoop-property as NAME=VALUE.')
  return [text.slice(0, equals), text.slice(equals + 1)]
}

/** What the Hadoop properties do not do, though their author may expect it. */
function warningsAbout(configured: ConfiguredSpec, spec: Spec): string[] {
  const overridden = FLAGGED.filter((field) => {
    const used = field === 'encryption' ? { ...spec.encryption, bucketKey: undefined } : spec[field]
    return configured[field] !== undefined && fingerprint([configured[field]]) !== fingerprint([used])
  })
  const role = configured.auth?.assumeRole?.roleArn
  const names = Object.keys(spec.hadoopProperties ?? {})
  const secure = spec.hadoopProperties?.[SSL_ENABLED]?.toLowerCase() !== 'false' || spec.endpoint?.startsWith('http:')
  return [
    ...[...overridden, ...(role && role !== spec.auth.assumeRole?.roleArn ? ['auth.assumeRole'] : [])].map(
      (field) => `a flag and a --hadoop-property both set ${field}, and the flag's value is used.`,
    ),
    ...(names.length > 0
      ? [`the mount does not read ${names.join(', ')}: such options act on s3a:// paths alone.`]
      : []),
    ...(secure
      ? []
      : [`${SSL_ENABLED}=false does not turn TLS off for the mount. For that, give --endpoint http://HOST.`]),
  ]
}
