import { X509Certificate } from 'node:crypto'
import { expect, test } from 'vitest'
import { currentCas, currentLeaf } from './ca.ts'

const DAY_MS = 24 * 3_600_000
const HOST = 's3mount-controller.ns.svc'

test('through seven years, the leaf is valid under the current bundle and under the one before', async () => {
  let cas = []
  let leaf
  const issuers = new Set()
  for (let day = 0; day < 7 * 365; day += 8) {
    const now = new Date(Date.UTC(2030, 0, 1) + day * DAY_MS)
    const earlier = cas
    cas = await currentCas(earlier, now)
    leaf = await currentLeaf(leaf, cas, [HOST], now)

    const certificate = new X509Certificate(leaf.cert)
    expect(certificate.checkHost(HOST)).toBe(HOST)
    expect(certificate.validToDate - now).toBeGreaterThan(9 * DAY_MS)
    for (const bundle of day === 0 ? [cas] : [cas, earlier]) {
      const issuer = bundle.map(({ cert }) => new X509Certificate(cert)).find((ca) => certificate.verify(ca.publicKey))
      expect(issuer.validToDate - now).toBeGreaterThan(300 * DAY_MS)
    }
    expect(cas.length).toBeLessThanOrEqual(2)
    issuers.add(certificate.issuer)
  }
  expect(issuers.size).toBe(4)
})
