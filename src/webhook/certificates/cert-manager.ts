import { X509Certificate } from 'node:crypto'
import { decodeCertificates } from '../../aws/pem.ts'
import { isUsable, type KeyPair } from './ca.ts'

/** The Secret that the chart's Certificate names. */
export const ISSUED_NAME = 's3mount-tls'

export interface Issued {
  leaf: KeyPair
  /** The CAs that vouch for it, in PEM form. */
  bundle: string
}

/** What cert-manager put into its Secret. Throws if it cannot serve `host`. */
export function readIssued(data: Record<string, string> | undefined, host: string): Issued {
  const refuse = (fault: string): never => {
    throw new Error(`the Secret ${ISSUED_NAME} ${fault}. See: kubectl describe certificates.cert-manager.io s3mount`)
  }
  if (!data) return refuse('has not been issued')
  const text = (name: string): string => Buffer.from(data[name] ?? '', 'base64').toString()
  const leaf = { cert: text('tls.crt'), key: text('tls.key') }
  if (!isUsable(leaf)) refuse('has no tls.crt and tls.key that belong together')
  if (!new X509Certificate(leaf.cert).checkHost(host)) refuse(`has no certificate for ${host}`)
  const bundle = text('ca.crt')
  if (certificatesIn(bundle).size === 0) refuse('has no ca.crt, so choose an issuer that gives one')
  return { leaf, bundle }
}

/** Whether a webhook's `caBundle` has these CAs. The CA injector may keep older ones beside them. */
export function isInjected(bundle: string, caBundle = ''): boolean {
  return certificatesIn(bundle).isSubsetOf(certificatesIn(Buffer.from(caBundle, 'base64').toString()))
}

function certificatesIn(pem: string): Set<string> {
  return new Set(decodeCertificates(pem).map((der) => der.toString('base64')))
}
