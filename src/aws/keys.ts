import { ProblemError } from '../api/problem.ts'
import type { Auth } from '../api/s3mount.ts'
import type { Keys } from '../plan/messages.ts'
import { entryText, listEntries, type SecretEntries } from './secret-entries.ts'

type SecretRef = NonNullable<Auth['secretRef']>

export function readKeys(ref: SecretRef, entries: SecretEntries): Keys {
  const read = (name: string, field: keyof SecretRef): string => {
    const value = entryText(entries, name)
    if (value) return value
    throw new ProblemError(
      'InvalidSecret',
      `Secret ${ref.name} has no value for ${name}; ${listEntries(entries)}. Add it, or set auth.secretRef.${field}.`,
    )
  }
  return {
    accessKeyId: read(ref.accessKeyIdKey ?? 'AWS_ACCESS_KEY_ID', 'accessKeyIdKey'),
    secretAccessKey: read(ref.secretAccessKeyKey ?? 'AWS_SECRET_ACCESS_KEY', 'secretAccessKeyKey'),
    sessionToken: ref.sessionTokenKey
      ? read(ref.sessionTokenKey, 'sessionTokenKey')
      : entryText(entries, 'AWS_SESSION_TOKEN') || undefined,
  }
}
