/** The certificates of a PEM text, each ending in a line break. Anything else, such as a private key, is left out. */
export function splitCertificates(pem: string): string[] {
  return Array.from(pem.matchAll(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g), ([one]) => `${one}\n`)
}

/** The DER bytes of each of them. */
export function decodeCertificates(pem: string): Buffer[] {
  return splitCertificates(pem).map((certificate) => Buffer.from(certificate.split('-----')[2] ?? '', 'base64'))
}
