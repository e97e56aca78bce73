// Stands in for cert-manager: its kinds without their schemas, and Secrets of the shape that it issues.
import { mkdtempDisposableSync, readFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createCA, issue } from '../../scripts/host/certificates.ts'

export const CERT_MANAGER_KINDS = ['Certificate', 'Issuer'].map((kind) => {
  const plural = `${kind.toLowerCase()}s`
  const schema = { openAPIV3Schema: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true } }
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${plural}.cert-manager.io` },
    spec: {
      group: 'cert-manager.io',
      names: { kind, plural },
      scope: 'Namespaced',
      versions: [{ name: 'v1', served: true, storage: true, schema }],
    },
  }
})

/** The Secret for a Certificate's spec, from a new authority. */
export async function issuedSecret({ secretName, commonName, dnsNames }) {
  using dir = mkdtempDisposableSync(join(tmpdir(), 's3mount-issuer-'))
  const authority = await createCA(dir.path, 'issuer')
  const leaf = await issue(authority, dir.path, 'tls', `/CN=${commonName}`, dnsNames)
  const files = { 'ca.crt': authority.cert, 'tls.crt': leaf.cert, 'tls.key': leaf.key }
  const data = Object.fromEntries(Object.entries(files).map(([name, path]) => [name, readFileSync(path, 'base64')]))
  return { apiVersion: 'v1', kind: 'Secret', type: 'kubernetes.io/tls', metadata: { name: secretName }, data }
}
