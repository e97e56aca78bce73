// @peculiar/x509 throws at import without it.
import 'reflect-metadata'
import * as x509 from '@peculiar/x509'
import { createPrivateKey, KeyObject, randomBytes, X509Certificate, type webcrypto } from 'node:crypto'

const DAY_MS = 24 * 3_600_000
const CA_LIFE_MS = 3 * 365 * DAY_MS
const LEAF_LIFE_MS = 30 * DAY_MS
// Kubelet takes minutes to show agents a new bundle, and a node may be away for longer.
const SETTLING_MS = DAY_MS
// For clocks that run behind ours.
const BACKDATING_MS = 3_600_000
const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' }

/** A certificate and its private key, in PEM form. */
export interface KeyPair {
  cert: string
  key: string
}

/** The CAs to trust at `now`, oldest first: none that has expired, and a successor well before it is needed. */
export async function currentCas(known: readonly KeyPair[], now: Date): Promise<KeyPair[]> {
  const valid = known.filter((pair) => lifeOf(pair).to > now.getTime())
  if (valid.some((pair) => !isDue(pair, now))) return valid
  const keys = await generateKeys()
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    name: `CN=s3mount-ca-${randomBytes(4).toString('hex')}`,
    ...validity(now, CA_LIFE_MS),
    keys,
    signingAlgorithm: ALGORITHM,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
    ],
  })
  return [...valid, toPair(certificate, keys)]
}

/** Keeps `leaf` if it still serves, or else issues one from the newest CA that everybody has had time to trust. */
export async function currentLeaf(
  leaf: KeyPair | undefined,
  cas: readonly KeyPair[],
  hosts: readonly string[],
  now: Date,
): Promise<KeyPair> {
  const settled = cas.findLast((pair) => now.getTime() - lifeOf(pair).from > SETTLING_MS)
  const issuer = settled ?? cas[0]
  if (!issuer) throw new Error('there is no CA to issue from')
  if (leaf && !isDue(leaf, now) && new X509Certificate(leaf.cert).checkIssued(new X509Certificate(issuer.cert))) {
    return leaf
  }
  const keys = await generateKeys()
  const issuerKey = createPrivateKey(issuer.key).export({ type: 'pkcs8', format: 'der' })
  const certificate = await x509.X509CertificateGenerator.create({
    subject: 'CN=s3mount-controller',
    issuer: new x509.X509Certificate(issuer.cert).subject,
    ...validity(now, LEAF_LIFE_MS),
    publicKey: keys.publicKey,
    signingKey: await crypto.subtle.importKey('pkcs8', issuerKey, ALGORITHM, false, ['sign']),
    signingAlgorithm: ALGORITHM,
    extensions: [
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      new x509.SubjectAlternativeNameExtension(hosts.map((value) => ({ type: 'dns', value }))),
    ],
  })
  return toPair(certificate, keys)
}

export function isUsable({ cert, key }: KeyPair): boolean {
  try {
    return new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))
  } catch {
    return false
  }
}

/** Past two thirds of its life. */
function isDue(pair: KeyPair, now: Date): boolean {
  const { from, to } = lifeOf(pair)
  return now.getTime() > from + ((to - from) * 2) / 3
}

function lifeOf({ cert }: KeyPair): { from: number; to: number } {
  const { validFromDate, validToDate } = new X509Certificate(cert)
  return { from: validFromDate.getTime(), to: validToDate.getTime() }
}

function validity(now: Date, lifeMs: number): { notBefore: Date; notAfter: Date } {
  return { notBefore: new Date(now.getTime() - BACKDATING_MS), notAfter: new Date(now.getTime() + lifeMs) }
}

function generateKeys(): Promise<webcrypto.CryptoKeyPair> {
  return crypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify'])
}

function toPair(certificate: x509.X509Certificate, keys: webcrypto.CryptoKeyPair): KeyPair {
  const key = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString()
  return { cert: `${certificate.toString('pem').trim()}\n`, key }
}
