import { X509Certificate } from 'node:crypto'
import { decodeCertificates } from './pem.ts'
import { ProblemError } from '../api/problem.ts'
import type { Settings } from '../api/s3mount.ts'
import { entryText, listEntries, type SecretEntries } from './secret-entries.ts'

// Room for a whole system bundle. Each plan carries it, so it must be bounded.
const BUNDLE_LIMIT = 256 * 1024

/** The certificates of an entry, written anew, so that a private key beside them goes no further. */
export function readCaBundle(ref: NonNullable<Settings['caSecretRef']>, entries: SecretEntries): string {
  const key = ref.key ?? 'ca.crt'
  const fail = (fault: string): ProblemError => new ProblemError('InvalidSecret', `Secret ${ref.name} ${fault}`)
  const pem = entryText(entries, key)
  if (pem === undefined) throw fail(`has no entry ${key}; ${listEntries(entries)}. Add it, or set caSecretRef.key.`)
  if (pem.length > BUNDLE_LIMIT) throw fail(`has over 256 KiB in ${key}. Keep only the CAs that are needed.`)
  const certificates = parseCertificates(pem)
  if (certificates) return certificates
  throw fail(`has no valid certificate in ${key}. Store PEM text, which starts with -----BEGIN CERTIFICATE-----.`)
}

/** Clean PEM, or undefined if there is no certificate or a damaged one. */
export function parseCertificates(pem: string): string | undefined {
  try {
    const parsed = decodeCertificates(pem).map((der) => new X509Certificate(der))
    return parsed.join('') || undefined
  } catch {
    return undefined
  }
}
