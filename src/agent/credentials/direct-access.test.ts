import { expect, test } from 'vitest'
import { locationOf } from '../../plan/location.ts'
import { directCredentials } from './direct-access.ts'

const secret = { type: 'Secret', secretRef: { name: 'aws' } }
const role = { ...secret, assumeRole: { roleArn: 'arn:aws:iam::111122223333:role/r' } }
const ALIAS = 's3://sales-1a2b-s3alias/p'

const active = (settings, more) => ({
  mount: { auth: role, location: locationOf(settings, 'eu-west-1'), readOnly: false, directAccess: true, ...more },
  podAtMountTime: { serviceAccount: { name: 'etl' } },
  credentials: 'of the engine',
  effectiveEncryption: {},
})
const granting = { credentials: () => ({ value: { credentials: 'narrowed' } }) }
const waiting = { credentials: () => ({}) }

test("a role's keys are refused for an access point's alias, which no session policy can name", () => {
  expect(directCredentials(active({ source: ALIAS }), undefined, granting)).toEqual({
    problem: { reason: 'NotAllowed', message: expect.stringContaining("Write the access point's ARN in spec.source") },
  })
})

test('an alias is no obstacle to keys that are not narrowed, nor is such a name on another store', () => {
  const keysFor = (mount) => directCredentials(mount, undefined, granting).directAccess.credentials
  expect(keysFor(active({ source: ALIAS }, { auth: secret }))).toBe('of the engine')
  expect(keysFor(active({ source: ALIAS, endpoint: 'https://s3.example.com' }))).toBe('narrowed')
})

test('keys from a release with another session policy stay until new ones come, unless the mount has changed', () => {
  const source = 's3://data/p'
  const previous = {
    ...active({ source }),
    directAccess: { credentials: 'old', scope: 'a digest of the policy of 0.1.0' },
  }
  expect(directCredentials(active({ source }), previous, waiting).directAccess?.credentials).toBe('old')
  expect(directCredentials(active({ source }), previous, granting).directAccess.credentials).toBe('narrowed')
  for (const changed of [active({ source: 's3://data/q' }), active({ source }, { readOnly: true })])
    expect(directCredentials(changed, previous, waiting).directAccess).toBeUndefined()
})
