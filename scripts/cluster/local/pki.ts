import { generateKeyPairSync } from 'node:crypto'
import { mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { createCA, issue, type KeyPair } from '../../host/certificates.ts'
import { state } from '../state.ts'
import { API_SERVICE_ADDRESS, dirs, HOST_ADDRESS } from './layout.ts'

const pairOf = (name: string): KeyPair => ({ cert: join(dirs.pki, `${name}.crt`), key: join(dirs.pki, `${name}.key`) })

export interface Pki {
  ca: KeyPair
  apiServer: KeyPair
  admin: KeyPair
  /** Signs service-account tokens. */
  tokenKey: string
}

/** The files that `createPki` makes. */
export const pki: Pki = {
  ca: pairOf('ca'),
  apiServer: pairOf('apiserver'),
  admin: pairOf('admin'),
  tokenKey: join(dirs.pki, 'tokens.key'),
}

export async function writeKubeconfig(file: string, ca: KeyPair, client: KeyPair): Promise<void> {
  const name = 's3mount'
  const config = {
    apiVersion: 'v1',
    kind: 'Config',
    clusters: [{ name, cluster: { server: `https://${HOST_ADDRESS}:6443`, 'certificate-authority': ca.cert } }],
    users: [{ name, user: { 'client-certificate': client.cert, 'client-key': client.key } }],
    contexts: [{ name, context: { cluster: name, user: name } }],
    'current-context': name,
  }
  await writeFile(file, JSON.stringify(config), { mode: 0o600 })
}

/** Makes the control plane's certificates and private keys, and the administrator's kubeconfig. */
export async function createPki(): Promise<Pki> {
  await mkdir(dirs.pki, { recursive: true })
  const ca = await createCA(dirs.pki, 's3mount test cluster')
  const hosts = [HOST_ADDRESS, API_SERVICE_ADDRESS, 'kubernetes.default.svc', 'kubernetes.default.svc.cluster.local']
  await issue(ca, dirs.pki, 'apiserver', '/CN=kube-apiserver', hosts)
  const admin = await issue(ca, dirs.pki, 'admin', '/O=system:masters/CN=admin')
  await writeKubeconfig(state.kubeconfig, ca, admin)

  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
  await writeFile(pki.tokenKey, privateKey.export({ type: 'pkcs1', format: 'pem' }), { mode: 0o600 })
  return pki
}
