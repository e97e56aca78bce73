import { execFileSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { anAppliedMount, edited } from '../../../../test/support/objects.ts'
import { describeError } from '../../errors.ts'
import { describeEdit, isFailedAttempt, remedyFor } from './edit.ts'
import { specFrom } from './spec.ts'

const specOf = (mount, changes) => JSON.parse(JSON.stringify({ ...mount.spec, mountName: 'm', ...changes }))
const withReady = (mount, status) => ({
  ...mount,
  status: { ...mount.status, observedGeneration: mount.metadata.generation, conditions: [{ type: 'Ready', status }] },
})

test('an edit lists every field that changes, and warns of what it opens', () => {
  const mine = anAppliedMount('m', { readOnly: true, podSelector: { matchLabels: { user: 'b' } } })
  expect(describeEdit(mine, specOf(mine, {}), false)).toEqual({ changes: [], risks: [] })
  const wider = specOf(mine, { readOnly: undefined, podSelector: undefined, cache: { ttl: '30s' } })
  expect(describeEdit(mine, wider, false)).toEqual({
    changes: ['cache.ttl: (unset) -> 30s', 'podSelector: user=b -> every labelled pod', 'readOnly: true -> (unset)'],
    risks: [expect.stringContaining('--read-only'), expect.stringContaining("-l 'user=b'")],
  })
})

test.for([
  [{ encryption: { type: 'SSE-S3' } }, { encryption: undefined }, 'drops the encryption SSE-S3'],
  [
    { encryption: { type: 'SSE-KMS', kmsKey: 'k' } },
    { encryption: { type: 'SSE-KMS' } },
    'no longer SSE-KMS with key k',
  ],
  [{ source: 's3://b-1/users/a' }, { source: 's3a://b-1/users' }, 'all of s3://b-1/users/'],
  [{}, { directAccess: true }, 'credentials'],
  [{ cache: { ttl: '5m' } }, { cache: { ttl: '5m', revalidate: 'AfterTTL' } }, 'for up to 5m after it was replaced'],
  [{}, { podSelector: { matchLabels: { a: 'b' } } }, 'takes the mount from'],
])('from %j to %j is a risk', ([before, after, risk]) => {
  const mount = anAppliedMount('m', before)
  expect(describeEdit(mount, specOf(mount, after), false).risks).toEqual([expect.stringContaining(risk)])
})

test('encryption that only a failed edit has dropped is still warned of', () => {
  const mount = edited(anAppliedMount('m', { encryption: { type: 'SSE-S3' } }), { encryption: undefined })
  mount.spec = specOf(mount, { source: 's3://typo' })
  expect(describeEdit(mount, specOf(mount, { source: 's3://right' }), false).risks).toEqual([
    expect.stringContaining('drops the encryption'),
  ])
})

test("only the plugin's own failed attempt, for the same pods, is replaced without --overwrite", () => {
  const by = (manager, mount) => ({ ...mount, metadata: { ...mount.metadata, managedFields: [{ manager }] } })
  const live = withReady(anAppliedMount('m'), 'False')
  const never = { ...live, status: { ...live.status, applied: undefined } }
  expect(isFailedAttempt(by('s3mount', never), never.spec)).toBe(true)
  expect(isFailedAttempt(by('s3mount', live), never.spec)).toBe(false)
  expect(isFailedAttempt(by('kubectl', never), never.spec)).toBe(false)
  expect(isFailedAttempt(by('s3mount', never), specOf(never, { podSelector: { matchLabels: { a: 'b' } } }))).toBe(false)
})

test('the way back from two failed edits is a command that restores what pods have', () => {
  const good = anAppliedMount('m', { source: "s3://bucket/it's:a@b" })
  const first = withReady(edited(good, { source: 's3://typo' }), 'False')
  const said = describeError(new Error(remedyFor(first, edited(first, { source: 's3://typo2' }), { context: 'a b' })))
  expect(said).not.toContain('unmount')
  const words = execFileSync('sh', ['-c', `printf '%s\\n' ${said.split('go back: ')[1]}`], { encoding: 'utf8' })
    .trim()
    .split('\n')
  expect(words.slice(0, 8)).toEqual(['kubectl', 'patch', 's3mount', 'm', '-n', 'ns', '--context', 'a b'])
  expect(JSON.parse(words.at(-1))).toEqual([{ op: 'replace', path: '/spec', value: specOf(good, {}) }])
})

test('a Hadoop property is followed, or else warned of', () => {
  const plain = 'spark.hadoop.fs.s3a.connection.ssl.enabled=false'
  const from = (flags) => specFrom('s3://bucket', 'm', flags)
  const followed = from({ hadoopProperty: ['fs.s3a.endpoint=store.test:9000', plain] })
  expect(followed).toMatchObject({ spec: { endpoint: 'http://store.test:9000' }, warnings: [] })
  expect(from({ hadoopProperty: ['fs.s3a.endpoint=s3.amazonaws.com', plain] }).spec.endpoint).toMatch(/^https:/)
  expect(from({ hadoopProperty: [plain] }).warnings).toContainEqual(expect.stringContaining('--endpoint http://'))
  expect(from({ hadoopProperty: ['fs.s3a.acl.default=PublicRead'] }).warnings).toEqual([
    expect.stringContaining('does not read fs.s3a.acl.default'),
  ])
  const hadoopProperty = ['fs.s3a.acl.default=Private', 'fs.s3a.create.storage.class=standard']
  expect(from({ storageClass: 'STANDARD_IA', hadoopProperty })).toMatchObject({
    spec: { acl: 'private', storageClass: 'STANDARD_IA' },
    warnings: [expect.stringContaining('both set storageClass')],
  })
  expect(from({ encryption: 'sse-s3', hadoopProperty: ['fs.s3a.encryption.key=alias/a'] }).warnings).toEqual([
    expect.stringContaining('both set encryption'),
  ])
})
