import type { SecretRef } from '../api/auth.ts'
import { ProblemError } from '../api/problem.ts'
import type { Credentials } from '../protocol/messages.ts'
import { entryText, listEntries, type SecretEntries } from './secret-entries.ts'

// Names are compared in lower case and without separators.
const ID_NAME = /^(aws|s3)?accesskey(id)?$/
const SECRET_NAME = /^(aws|s3)?secret(access)?key$/
const TOKEN_NAME = /^(aws|s3)?(session|security)token$/
// Ids and tokens go into headers. The limits are far above any real value.
const HEADER_SAFE = /^[!-~]{1,16384}$/
const ONE_LINE = /^[^\p{Cc}]{1,1024}$/u

type Values = Map<string, string>

class Fault extends Error {}

const plain = (name: string): string => name.toLowerCase().replaceAll(/[^a-z0-9]/g, '')

// `kubectl create secret --from-env-file` keeps the quotes that a shell would remove.
const unquoted = (value: string): string => value.replace(/^(["'])(.*)\1$/, '$2')

/** Finds the credentials in a Secret, however its author named them. No message holds a value. */
export function readCredentials(ref: SecretRef, entries: SecretEntries): Credentials {
  const values: Values = new Map(Object.keys(entries).map((name) => [name, unquoted(entryText(entries, name) ?? '')]))
  try {
    const file = find(values, /^credentials$/)
    const named = ref.accessKeyIdKey ?? ref.secretAccessKeyKey
    const credentials = credentialsIn(values, ref) ?? (file && !named ? credentialsIn(profileIn(file), {}) : undefined)
    if (credentials) return credentials
    throw new Fault(
      'has no pair of access keys that is known by name. Call them AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or set auth.secretRef.accessKeyIdKey and secretAccessKeyKey',
    )
  } catch (error) {
    if (!(error instanceof Fault)) throw error
    throw new ProblemError('InvalidSecret', `Secret ${ref.name} ${error.message}; ${listEntries(entries)}.`)
  }
}

function credentialsIn(values: Values, ref: Partial<SecretRef>): Credentials | undefined {
  const read = (field: keyof SecretRef, usual: RegExp): string | undefined => {
    const name = ref[field]
    if (name === undefined) return find(values, usual)
    if (values.get(name)) return values.get(name)
    throw new Fault(`has no value for ${name}. Add it, or correct auth.secretRef.${field}`)
  }
  // The Mountpoint CSI driver's Secrets call the id key_id, and the secret key access_key.
  const likeMountpoint = values.has('key_id') && values.has('access_key')
  const accessKeyId = read('accessKeyIdKey', likeMountpoint ? /^keyid$/ : ID_NAME)
  const secretAccessKey = read('secretAccessKeyKey', likeMountpoint ? /^accesskey$/ : SECRET_NAME)
  if (!accessKeyId || !secretAccessKey) return undefined
  const sessionToken = read('sessionTokenKey', TOKEN_NAME)
  if (HEADER_SAFE.test(accessKeyId) && ONE_LINE.test(secretAccessKey) && HEADER_SAFE.test(sessionToken ?? '-')) {
    return { accessKeyId, secretAccessKey, sessionToken }
  }
  throw new Fault('has a key that is too long, or has a line break or an odd character in it. Store the bare value')
}

function find(values: Values, usual: RegExp): string | undefined {
  const found = [...values].filter(([name, value]) => value !== '' && usual.test(plain(name)))
  if (new Set(found.map(([, value]) => value)).size > 1) {
    throw new Fault('has differing values under names that mean the same. Keep one, or name it in auth.secretRef')
  }
  return found[0]?.[1]
}

/** The default profile of an AWS credentials file, or its only one. */
function profileIn(file: string): Values {
  const profiles = new Map<string, Values>()
  let current: Values | undefined
  for (const line of file.split(/[\r\n]+/).map((text) => text.replace(/(^|\s)[#;].*/, '').trim())) {
    const equals = line.indexOf('=')
    if (line.startsWith('[') && line.endsWith(']')) profiles.set(line.slice(1, -1).trim(), (current = new Map()))
    else if (equals > 0) current?.set(line.slice(0, equals).trim(), unquoted(line.slice(equals + 1).trim()))
  }
  const profile = profiles.get('default') ?? (profiles.size === 1 ? current : undefined)
  if (!profile) throw new Fault('has a credentials file with no [default] profile. Give it one')
  if (profile.has('role_arn')) throw new Fault('has role_arn in its credentials file. Move it to auth.assumeRole')
  return profile
}
