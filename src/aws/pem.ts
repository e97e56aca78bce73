/** The certificates of a PEM text, each as written and with a line break at its end. */
export function splitCertificates(pem: string): string[] {
  return Array.from(pem.matchAll(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g), ([one]) => `${one}\n`)
}
