// Makes years pass for the controller's CAs. Each keeps its name and key, so what it signed stays valid.
import 'reflect-metadata'
import * as x509 from '@peculiar/x509'
import { createPrivateKey } from 'node:crypto'
import { kubectl, system } from './kubectl.ts'

const DAY_MS = 86_400_000
const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' }
const WEBHOOK = 'mutatingwebhookconfiguration/s3mount'

async function olderBy(ms, certPem, keyPem) {
  const { subject, notBefore, notAfter, publicKey, extensions } = new x509.X509Certificate(certPem)
  const earlier = (date) => new Date(date.getTime() - ms)
  const key = createPrivateKey(keyPem).export({ type: 'pkcs8', format: 'der' })
  const certificate = await x509.X509CertificateGenerator.create({
    subject,
    issuer: subject,
    notBefore: earlier(notBefore),
    notAfter: earlier(notAfter),
    publicKey,
    extensions,
    signingKey: await crypto.subtle.importKey('pkcs8', key, ALGORITHM, false, ['sign']),
    signingAlgorithm: ALGORITHM,
  })
  return `${certificate.toString('pem').trim()}\n`
}

/** Ages them all, until the oldest has this long to live. */
export async function ageCas({ daysLeft }) {
  const secret = JSON.parse(await system('get', 'secret/s3mount-ca', '-o', 'json'))
  const { notAfter } = new x509.X509Certificate(atob(secret.data['0.crt']))
  const ms = notAfter.getTime() - Date.now() - daysLeft * DAY_MS
  for (const name of Object.keys(secret.data).filter((entry) => entry.endsWith('.crt'))) {
    const [cert, key] = [name, name.replace('.crt', '.key')].map((entry) => atob(secret.data[entry]))
    secret.data[name] = btoa(await olderBy(ms, cert, key))
  }
  await kubectl(['replace', '-f', '-'], JSON.stringify(secret))
  // Any change to the webhook makes the replicas look now, and not within a minute.
  for (const change of ['aged=true', 'aged-']) await kubectl(['annotate', '--overwrite', WEBHOOK, change])
}

/** The names of the CAs that the API server trusts, oldest first. */
export async function trustedCas() {
  const bundle = atob(await kubectl(['get', WEBHOOK, '-o', 'jsonpath={.webhooks[0].clientConfig.caBundle}']))
  return x509.PemConverter.decode(bundle).map((der) => new x509.X509Certificate(der).subject)
}

/** The name of the CA behind the certificate that this replica serves. */
export function issuerServedBy(pod) {
  const script = `const socket = tls.connect({ host: '127.0.0.1', port: 9443, rejectUnauthorized: false }, () => {
    console.log(socket.getPeerX509Certificate().issuer)
    socket.destroy()
  })`
  return system('exec', pod, '--', 'node', '-e', script)
}
