import { isIP } from 'node:net'
import { join } from 'node:path'
import { capture } from './command.ts'

export interface KeyPair {
  cert: string
  key: string
}

async function create(dir: string, name: string, subject: string, args: string[]): Promise<KeyPair> {
  const pair = { cert: join(dir, `${name}.crt`), key: join(dir, `${name}.key`) }
  const request = ['openssl', 'req', '-x509', '-config', '/dev/null', '-days', '365', '-subj', subject]
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', pair.key]
  await capture([...request, ...key, '-out', pair.cert, ...args])
  return pair
}

function extensions(...values: string[]): string[] {
  return values.flatMap((value) => ['-addext', value])
}

export function createCA(dir: string, commonName: string): Promise<KeyPair> {
  const args = extensions('basicConstraints=critical,CA:TRUE', 'keyUsage=critical,keyCertSign')
  return create(dir, 'ca', `/CN=${commonName}`, args)
}

/** A certificate that serves `hosts` and authenticates a client as `subject`. */
export function issue(ca: KeyPair, dir: string, name: string, subject: string, hosts: string[] = []): Promise<KeyPair> {
  const names = hosts.map((host) => `${isIP(host) ? 'IP' : 'DNS'}:${host}`).join(',')
  const args = extensions('extendedKeyUsage=serverAuth,clientAuth', ...(names ? [`subjectAltName=${names}`] : []))
  return create(dir, name, subject, ['-CA', ca.cert, '-CAkey', ca.key, ...args])
}
