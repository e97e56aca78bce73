import { execFileSync, spawnSync } from 'node:child_process'
import { mkdtempDisposableSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { anAppliedMount, aPod, grantSources } from '../../../test/support/objects.ts'
import { s3aCondition } from '../../controller/s3mount/s3a-condition.ts'
import { assign } from '../../plan/assignment.ts'
import { resolveMount } from '../../plan/resolved-mount.ts'
import { clientFiles } from './client-config.ts'

const KEYS = { accessKeyId: 'id', secretAccessKey: 'se"cr\\et/%s $HOME', sessionToken: 'token' }
const kms = (kmsKey) => ({ type: 'SSE-KMS', kmsKey })
const policy = (name, spec) => ({ name, enforcement: 'Default', priority: 0, encryption: kms(name), ...spec })
const inBucket = (name, spec) => anAppliedMount(name, { source: `s3://data/${name}`, ...spec })

function pod(mounts, { policies = [], endpoint, ...options } = {}) {
  const resolvedMounts = mounts.map((mount) => resolveMount(mount, grantSources))
  const assignment = assign(aPod('driver', options), { resolvedMounts, policies })
  const had = [...assignment.decisions.values()].map(({ mount }) => ({
    mount,
    encryption: mount.encryption,
    directCredentials: mount.directAccess ? KEYS : undefined,
  }))
  const files = clientFiles(assignment.plan, had, { extraCAs: '', endpoint })
  const finding = (name) => s3aCondition(`uid-${name}`, [assignment])
  return { files, finding, ...JSON.parse(files.get('jvm.json')) }
}

test("a bucket gets its mount's options, and an algorithm never meets another's key", () => {
  const spec = { encryption: { type: 'SSE-S3' }, requesterPays: true, hadoopProperties: { 'fs.s3a.retry.limit': '3' } }
  expect(pod([inBucket('a', spec)], { policies: [policy('all')] }).hadoop).toEqual({
    'fs.s3a.encryption.algorithm': 'SSE-KMS',
    'fs.s3a.encryption.key': 'all',
    'fs.s3a.bucket.data.endpoint': 'https://s3.us-east-1.amazonaws.com',
    'fs.s3a.bucket.data.endpoint.region': 'us-east-1',
    'fs.s3a.bucket.data.path.style.access': 'false',
    'fs.s3a.bucket.data.requester.pays.enabled': 'true',
    'fs.s3a.bucket.data.encryption.algorithm': 'AES256',
    'fs.s3a.bucket.data.encryption.key': '',
    'fs.s3a.bucket.data.retry.limit': '3',
  })
})

test("a bucket gets its mount's ACL and storage class as Hadoop spells them, unless hadoopProperties has its own", () => {
  const spec = { acl: 'bucket-owner-full-control', storageClass: 'STANDARD_IA' }
  expect(pod([inBucket('a', spec)]).hadoop).toMatchObject({
    'fs.s3a.bucket.data.acl.default': 'BucketOwnerFullControl',
    'fs.s3a.bucket.data.create.storage.class': 'standard_ia',
  })
  const { hadoop } = pod([inBucket('a', { ...spec, hadoopProperties: { 'fs.s3a.acl.default': 'Private' } })])
  expect(hadoop['fs.s3a.bucket.data.acl.default']).toBe('Private')
  expect(pod([inBucket('a', spec), inBucket('b')]).finding('b').message).toContain('differs in acl, storageClass')
})

test("buckets with no mount get the cluster's endpoint, if it has one", () => {
  const { hadoop, endpointOptions } = pod([], { endpoint: { url: 'https://store.test', region: 'eu-west-1' } })
  expect(hadoop).toEqual({ 'fs.s3a.endpoint': 'https://store.test' })
  expect(endpointOptions).toEqual({ 'endpoint.region': 'eu-west-1', 'path.style.access': 'true' })
  expect(pod([]).hadoop).toEqual({})
})

test('dotted names use path style, and an access point goes by its name', () => {
  const arn = 'arn:aws:s3:us-east-1:111122223333:accesspoint/door'
  const { hadoop } = pod([inBucket('a', { source: 's3://a.b.c' }), inBucket('b', { source: `s3://${arn}/p` })])
  expect(hadoop).toMatchObject({
    'fs.s3a.bucket.a.b.c.path.style.access': 'true',
    'fs.s3a.bucket.door.accesspoint.arn': arn,
  })
})

test('policies reach s3a:// by rank; audits and other canaries do not', () => {
  const policies = [
    policy('all'),
    policy('low', { buckets: ['logs'], priority: -1 }),
    policy('high', { buckets: ['da*'], priority: 1 }),
    policy('audit', { enforcement: 'Audit', priority: 9 }),
    policy('canary', { podSelector: { matchLabels: { canary: 'yes' } }, priority: 9 }),
  ]
  const result = pod([inBucket('a', { readOnly: true })], { policies })
  expect(result.policies).toEqual([{ buckets: ['da*'], algorithm: 'SSE-KMS', key: 'high' }])
  expect(result.hadoop).toMatchObject({ 'fs.s3a.encryption.key': 'all', 'fs.s3a.bucket.data.encryption.key': 'high' })
})

test.for([
  ['the older', {}, {}, 'old'],
  ['a writable one', { readOnly: true }, {}, 'new'],
  ['one with directAccess', {}, { directAccess: true, readOnly: true }, 'new'],
])('of two mounts of a bucket, %s counts, and the other is told', ([, older, newer, winner]) => {
  const { hadoop, finding } = pod([
    inBucket('old', { ...older, encryption: kms('old') }),
    inBucket('new', { ...newer, encryption: kms('new') }),
  ])
  expect(hadoop['fs.s3a.bucket.data.encryption.key']).toBe(winner)
  expect(finding(winner)).toBeUndefined()
  const { message } = finding(winner === 'old' ? 'new' : 'old')
  expect(/S3Mount (\w+), which differs in encryption\./.exec(message)[1]).toBe(winner)
})

test('two prefixes that agree are no conflict, unless each has keys narrowed to itself', () => {
  expect(pod([inBucket('a'), inBucket('b', { directAccess: true })]).finding('a')).toBeUndefined()
  const role = { directAccess: true, auth: { type: 'ServiceAccount' } }
  expect(pod([inBucket('a', role), inBucket('b', role)]).finding('b').message).toContain('differs in directAccess')
})

test('executors get the labels that selectors name, and no others', () => {
  const labels = { team: 'bi', 'pod-template-hash': 'x', 'spark-role': 'driver' }
  const annotations = { 's3mount.dev/require': '/mnt/a\r\n', 's3mount.dev/keys-in-uri': 'true' }
  const podSelector = { matchLabels: { team: 'bi', 'spark-role': 'driver' } }
  expect(pod([inBucket('a', { podSelector })], { labels, annotations }).spark).toEqual({
    'spark.kubernetes.executor.label.s3mount.dev/cluster': 'etl',
    'spark.kubernetes.executor.label.team': 'bi',
    'spark.kubernetes.executor.annotation.s3mount.dev/require': 'a',
    'spark.kubernetes.executor.annotation.s3mount.dev/keys-in-uri': 'true',
  })
})

test('values stay text in XML', () => {
  const { files } = pod([inBucket('a', { hadoopProperties: { 'fs.s3a.user.agent.prefix': `</value> &amp; "x" 'y'` } })])
  const read = 'import sys, xml.etree.ElementTree as t; print(t.parse(sys.stdin).getroot()[-1].find("value").text)'
  const value = execFileSync('python3', ['-c', read], { input: files.get('hadoop/core-site.xml'), encoding: 'utf8' })
  expect(value).toBe(`</value> &amp; "x" 'y'\n`)
})

test('keys stand in one file, which the credential process prints with an expiry', () => {
  const { files, keyFiles } = pod([inBucket('a', { directAccess: true }), inBucket('b', { source: 's3://other' })])
  expect(keyFiles).toEqual({ data: 'aws/a.json' })
  expect([...files].filter(([, text]) => text.includes('$HOME')).map(([name]) => name)).toEqual(['aws/a.json'])
  expect(files.get('aws/config').match(/^\[.*/gm)).toEqual(['[profile a]'])

  using folder = mkdtempDisposableSync(join(tmpdir(), 's3mount-'))
  const print = () => spawnSync('sh', ['-s', join(folder.path, 'a.json')], { input: files.get('aws/print-keys') })
  expect(String(print().stderr)).toContain('no longer gives this pod direct access')
  writeFileSync(join(folder.path, 'a.json'), files.get('aws/a.json'))
  const printed = JSON.parse(print().stdout)
  expect(printed).toMatchObject({ Version: 1, SecretAccessKey: KEYS.secretAccessKey, SessionToken: 'token' })
  expect(Date.parse(printed.Expiration)).toBeGreaterThan(Date.now() + 10 * 60_000)
})
