// Parses the arguments of dbutils.fs.mount, as the Python and Java dbutils do. All three pass test/spellings.json.
import { createHash } from 'node:crypto'
import type { Auth } from '../api/auth.ts'
import type { Encryption } from '../api/encryption.ts'
import { HADOOP_ACLS, isStorageClass } from '../api/object-settings.ts'
import type { Credentials } from '../protocol/messages.ts'

/** An argument that cannot be parsed. Its message never holds credentials. */
export class MountOptionError extends Error {}

/** What `extra_configs` can say of an S3Mount. */
export interface ConfiguredSpec {
  auth?: Partial<Auth>
  encryption?: Encryption
  endpoint?: string
  region?: string
  pathStyle?: boolean
  requesterPays?: boolean
  acl?: string
  storageClass?: string
  hadoopProperties?: Record<string, string>
}

const MOUNT_POINT = /^(?:dbfs:|\/dbfs)?\/mnt\/(\w[\w.-]*(?:\/\w[\w.-]*)*)\/?$/
const DNS_LABEL = /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/

/** Takes the credentials out of a URI. The API server judges the rest. */
export function splitSource(text: string): { source: string; credentials?: Credentials } {
  const [, scheme, rest = ''] = /^(s3[an]?):\/\/(.*)$/is.exec(text.trim()) ?? []
  if (!scheme) throw new MountOptionError('the source must start with s3://, s3a:// or s3n://')
  const start = `${scheme.toLowerCase()}://`
  // A bucket's name has no colon, so one before the first slash starts a secret, which may hold slashes.
  const hasCredentials = !rest.startsWith('arn:') && /^[^/]*[:@]/.test(rest)
  if (!hasCredentials) return { source: start + rest }
  const [, id, secret, location] = /^([^:/@]+):([^@]+)@(.*)$/s.exec(rest) ?? []
  if (!id || !secret) throw new MountOptionError('write credentials in the source as s3a://KEY:SECRET@BUCKET')
  return { source: start + location, credentials: { accessKeyId: unescaped(id), secretAccessKey: unescaped(secret) } }
}

/** Not as in a form: "+" stays, and so does a "%" that escapes nothing. */
function unescaped(text: string): string {
  return text.replaceAll(/%([0-7][0-9a-f])/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)))
}

export function parseEncryption(text: string): Encryption | undefined {
  const word = text.trim()
  if (word === '') return undefined
  if (/^(sse-s3|aes256)$/i.test(word)) return { type: 'SSE-S3' }
  if (/^aws:kms(:dsse)?$/i.test(word)) return { type: /dsse$/i.test(word) ? 'DSSE-KMS' : 'SSE-KMS' }
  const [, type, kmsKey] = /^(d?sse-kms)(?::(.+))?$/i.exec(word) ?? []
  if (!type) throw new MountOptionError('write the encryption as sse-s3, sse-kms, sse-kms:KEY or dsse-kms:KEY')
  return { type: /^d/i.test(type) ? 'DSSE-KMS' : 'SSE-KMS', ...(kmsKey && { kmsKey }) }
}

export function formatEncryption(encryption: Encryption | undefined): string {
  return [encryption?.type.toLowerCase(), encryption?.kmsKey].filter(Boolean).join(':')
}

/** The path below /mnt, and a name for its S3Mount. */
export function parseMountPoint(text: string): { mountName: string; name: string } {
  const [, mountName] = MOUNT_POINT.exec(text.trim().replaceAll(/\/+/g, '/')) ?? []
  if (!mountName) {
    throw new MountOptionError('write the mount point as /mnt/NAME, with letters, digits, "_", "-" and "." in NAME')
  }
  if (DNS_LABEL.test(mountName)) return { mountName, name: mountName }
  const words = mountName
    .toLowerCase()
    .slice(0, 50)
    .match(/[a-z0-9]+/g) ?? ['mount']
  // The digest keeps raw/sales and Raw_Sales apart.
  return { mountName, name: [...words, createHash('sha256').update(mountName).digest('hex').slice(0, 6)].join('-') }
}

/** Turns Hadoop properties into fields. What no field says goes to `hadoopProperties`. */
export function translateConfigs(configs: Record<string, string>): { spec: ConfiguredSpec; credentials?: Credentials } {
  const left = new Map(
    Object.entries(configs).map(([name, value]) => [name.trim().replace(/^spark\.hadoop\./, ''), value.trim()]),
  )
  const take = (...names: string[]): string | undefined => {
    const values = new Set(names.flatMap((name) => left.get(name) || []))
    if (values.size > 1) throw new MountOptionError(`${names.filter((name) => left.get(name)).join(' and ')} differ`)
    for (const name of names) left.delete(name)
    return [...values][0]
  }
  const takeFlag = (...names: string[]): boolean | undefined => {
    const value = take(...names)?.toLowerCase()
    if (value === undefined || value === 'true' || value === 'false')
      return value === undefined ? value : value === 'true'
    throw new MountOptionError(`${names[0]} must be true or false`)
  }
  // A value that the field would refuse stays where it is, for `s3a://` alone.
  const takeKnown = (parse: (value: string) => string | undefined, ...names: string[]): string | undefined => {
    const fits = names.every((name) => !left.get(name) || parse(left.get(name) ?? ''))
    return fits ? parse(take(...names) ?? '') : undefined
  }

  take('fs.s3a.impl', 'fs.s3.impl', 'fs.s3n.impl')
  const credentials = credentialsIn(take)
  const fields: Record<string, unknown> = {
    auth: authIn(take),
    encryption: encryptionIn(take),
    endpoint: endpointIn(take, takeFlag),
    region: take('fs.s3a.endpoint.region'),
    pathStyle: takeFlag('fs.s3a.path.style.access'),
    requesterPays: takeFlag('fs.s3a.requester.pays.enabled', 'fs.s3a.requester-pays.enabled'),
    acl: takeKnown(aclNamed, 'fs.s3a.acl.default', 'fs.s3a.canned.acl'),
    storageClass: takeKnown(storageClassNamed, 'fs.s3a.create.storage.class'),
  }
  const foreign = [...left.keys()].find((name) => !name.startsWith('fs.s3a.'))
  if (foreign !== undefined) throw new MountOptionError(`${foreign} is no option of S3: only fs.s3a.* can be used`)
  if (left.size > 0) fields.hadoopProperties = Object.fromEntries(left)
  return {
    spec: Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)),
    ...(credentials && { credentials }),
  }
}

type Take = (...names: string[]) => string | undefined

function aclNamed(name: string): string | undefined {
  return Object.entries(HADOOP_ACLS).find((spellings) => spellings.includes(name))?.[0]
}

function storageClassNamed(name: string): string | undefined {
  return isStorageClass(name.toUpperCase()) ? name.toUpperCase() : undefined
}

function endpointIn(take: Take, takeFlag: (name: string) => boolean | undefined): string | undefined {
  const endpoint = take('fs.s3a.endpoint')
  if (!endpoint || endpoint.includes('://')) return endpoint
  // AWS is always reached by TLS.
  const plain = !/\.amazonaws\.com(\.cn)?\/?$/.test(endpoint) && takeFlag('fs.s3a.connection.ssl.enabled') === false
  return `${plain ? 'http' : 'https'}://${endpoint}`
}

function credentialsIn(take: Take): Credentials | undefined {
  const accessKeyId = take('fs.s3a.access.key', 'fs.s3n.awsAccessKeyId', 'fs.s3a.awsAccessKeyId')
  const secretAccessKey = take('fs.s3a.secret.key', 'fs.s3n.awsSecretAccessKey', 'fs.s3a.awsSecretAccessKey')
  const sessionToken = take('fs.s3a.session.token')
  if (accessKeyId && secretAccessKey) return { accessKeyId, secretAccessKey, ...(sessionToken && { sessionToken }) }
  if (!accessKeyId && !secretAccessKey && !sessionToken) return undefined
  throw new MountOptionError('give fs.s3a.access.key and fs.s3a.secret.key together')
}

// Those that say no more than the credentials or the role beside them do.
const PLAIN_PROVIDER = /\.(SimpleAWS|TemporaryAWS|AssumedRole|IAMInstance|InstanceProfile)Credentials?Provider$/

function authIn(take: Take): ConfiguredSpec['auth'] {
  const provider = take('fs.s3a.aws.credentials.provider') ?? ''
  const kind = take('fs.s3a.credentialsType')
  const roleArn = take('fs.s3a.stsAssumeRole.arn', 'fs.s3a.assumed.role.arn')
  const externalId = take('fs.s3a.assumed.role.external.id')
  if (provider.endsWith('.AnonymousAWSCredentialsProvider') && !roleArn) return { type: 'Anonymous' }
  if ((provider && !PLAIN_PROVIDER.test(provider)) || (kind && kind.toLowerCase() !== 'assumerole')) {
    throw new MountOptionError(
      `the credentials ${provider || kind} cannot be used: give access keys, a role to assume, or neither`,
    )
  }
  if (roleArn) return { assumeRole: { roleArn, ...(externalId && { externalId }) } }
  if (kind || externalId || provider.includes('.AssumedRole')) {
    throw new MountOptionError('name the role to assume in fs.s3a.stsAssumeRole.arn')
  }
  return undefined
}

function encryptionIn(take: Take): Encryption | undefined {
  const algorithm = take('fs.s3a.encryption.algorithm', 'fs.s3a.server-side-encryption-algorithm')
  const kmsKey = take(
    'fs.s3a.encryption.key',
    'fs.s3a.server-side-encryption.key',
    'fs.s3a.server-side-encryption-kms-master-key-id',
  )
  const encryption = parseEncryption(algorithm ?? (kmsKey ? 'sse-kms' : ''))
  if (!encryption || !kmsKey) return encryption
  if (encryption.type === 'SSE-S3') throw new MountOptionError('SSE-S3 takes no key: use SSE-KMS, or remove the key')
  return { ...encryption, kmsKey }
}
