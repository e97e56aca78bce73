import { expect, test } from 'vitest'
import { issuedSecret } from '../../../test/gitops/cert-manager.ts'
import { Certificates } from './rotation.ts'

const SPEC = { secretName: 's3mount-tls', commonName: 'controller', dnsNames: ['s3mount-controller.ns.svc'] }
const [first, second, foreign] = await Promise.all(
  [SPEC, SPEC, { ...SPEC, dnsNames: ['other.ns.svc'] }].map(async (spec) => (await issuedSecret(spec)).data),
)

/** A replica under cert-manager. Its client cannot patch, since caBundle is not its to write. */
function replica() {
  const state = { issued: first, caBundle: undefined, forAgents: {}, served: [] }
  const metadata = { annotations: { 'cert-manager.io/inject-ca-from': 'ns/s3mount' } }
  const kube = {
    get: async (path) => {
      if (path.endsWith('/secrets/s3mount-tls')) return { data: state.issued }
      if (path.endsWith('/configmaps/s3mount-ca')) return { data: state.forAgents }
      return { metadata, webhooks: [{ clientConfig: { caBundle: state.caBundle } }] }
    },
    replace: async (_, { data }) => (state.forAgents = data),
  }
  const certificates = new Certificates(kube, 'ns', ({ cert }) => state.served.push(btoa(cert)))
  return { state, certificates, reconcile: () => certificates.reconcile(new Date()) }
}

test('an issued certificate is served only once the API server trusts it', async () => {
  const { state, certificates, reconcile } = replica()
  await expect(reconcile()).rejects.toThrow('cainjector')
  expect(certificates.ready).toBe(false)

  state.caBundle = first['ca.crt']
  await reconcile()
  expect(certificates.ready).toBe(true)

  state.issued = second
  await expect(reconcile()).rejects.toThrow('cainjector')
  expect(state.served).toEqual([first['tls.crt']])

  state.caBundle = btoa((atob(first['ca.crt']) + atob(second['ca.crt'])).replaceAll('\n', '\r\n'))
  await reconcile()
  await reconcile()
  expect(state.served).toEqual([first['tls.crt'], second['tls.crt']])
  expect(state.forAgents).toEqual({ 'ca.crt': atob(second['ca.crt']) })
})

test.for([
  ['has not been issued', undefined],
  ['belong together', { ...first, 'tls.key': second['tls.key'] }],
  ['no certificate for s3mount-controller.ns.svc', foreign],
  ['has no ca.crt', { ...first, 'ca.crt': '' }],
])('the last good certificate stays, and the log says "%s"', async ([fault, issued]) => {
  const { state, certificates, reconcile } = replica()
  state.caBundle = first['ca.crt']
  await reconcile()
  state.issued = issued
  await expect(reconcile()).rejects.toThrow(fault)
  expect(state.served).toEqual([first['tls.crt']])
  expect(certificates.ready).toBe(true)
})
