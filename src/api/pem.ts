const CERTIFICATE = /-----BEGIN CERTIFICATE-----([^-]*)-----END CERTIFICATE-----/g

/** The DER bytes of each certificate in PEM text. Anything else there, such as a private key, is left out. */
export function splitCertificates(pem: string): Buffer[] {
  return [...pem.matchAll(CERTIFICATE)].map(([, body = '']) => Buffer.from(body, 'base64'))
}
