import * as fc from 'fast-check'
import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { parse } from 'yaml'
import { anAppliedMount } from '../../test/support/objects.ts'
import { selects } from '../api/selector.ts'
import { KubeError } from '../kube/client.ts'
import { describeError } from './errors.ts'
import { belowRoot } from './lookup.ts'
import { parseSelector } from './selector.ts'
import { leastPolicies } from './commands/policy.ts'
import { printable } from './terminal.ts'
import { labelsFor } from './tool-pod/pod.ts'

function plugin(words, name = 'kubectl-s3mount') {
  const env = { PATH: process.env.PATH, KUBECONFIG: '/nonexistent' }
  return spawnSync(new URL(`../../dist/${name}`, import.meta.url).pathname, words, { env, encoding: 'utf8' })
}

describe('with no cluster', () => {
  const COMMANDS = [
    'mount',
    'unmount',
    'mounts',
    'refresh',
    'ls',
    'cat',
    'put',
    'rm',
    'version',
    'explain',
    'doctor',
    'policy',
    'import',
  ]

  test.for(COMMANDS)('the help of %s has an example', (command) => {
    expect(plugin([command, '--help'])).toMatchObject({
      status: 0,
      stdout: expect.stringContaining(`Examples:\n  kubectl s3mount ${command}`),
    })
  })

  test('a dry run prints the manifest, and no credentials', () => {
    const flags = [
      '--encryption=sse-kms:alias/a',
      '--expected-bucket-owner',
      '011122223333',
      '-l',
      'team=no',
      '--no-checksums',
      '--acl=private',
      '--storage-class=STANDARD_IA',
      '--cache-revalidate=afterttl',
      '--cache-disk',
    ]
    const { stdout, stderr } = plugin([
      'mount',
      '--dry-run',
      's3a://KEYID:top%2Fsecret@data/p',
      'dbfs:/mnt/sales',
      '-o=yaml',
      '-n',
      'bi',
      ...flags,
    ])
    expect(parse(stdout, { version: '1.1' })).toEqual({
      apiVersion: 's3mount.dev/v1',
      kind: 'S3Mount',
      metadata: { name: 'sales', namespace: 'bi' },
      spec: {
        source: 's3a://data/p',
        mountName: 'sales',
        auth: { type: 'Secret', secretRef: { name: 'sales-keys' } },
        encryption: { type: 'SSE-KMS', kmsKey: 'alias/a' },
        expectedBucketOwner: '011122223333',
        podSelector: { matchLabels: { team: 'no' } },
        checksums: false,
        acl: 'private',
        storageClass: 'STANDARD_IA',
        cache: { revalidate: 'AfterTTL', disk: true },
      },
    })
    expect(stdout + stderr).not.toMatch(/KEYID|top/)
  })

  test.for([
    [['s3a://KEYID:topsecret@data'], 2, 'unknown command'],
    [['mount', '/mnt/a', 's3a://KEYID:topsecret@data'], 1, '/mnt/NAME'],
    [['unmount', 's3a://KEYID:topsecret@data'], 1, 'no kubeconfig at /nonexistent'],
    [['mounts', '-o', 'xml'], 2, 'json, yaml, wide'],
    [['cat', 's3a://KEYID:topsecret@data/a'], 1, 'dbfs:/mnt/NAME'],
    [['put', '-', 'dbfs:/data/new/'], 1, 'write /mnt/data/new/.'],
    [['put', '-', 'dbfs:/mnt/../data/a'], 1, 'write /mnt/data/a.'],
    [['rm', '/mnt/data/a', '/dbfs/data/b'], 1, 'write /mnt/data/b.'],
    [['rm', '-r', 'dbfs:/'], 1, 'DBFS root'],
    [['rm', '/s3/data/a'], 1, 's3mount.dev/root'],
    [['mount', 's3://bucket', '/data'], 1, 'write /mnt/data.'],
    [['unmount', 'dbfs:/data'], 1, 'write /mnt/data.'],
    [['refresh', 'dbfs:/data'], 1, 'write /mnt/data.'],
    [['refresh', 'data', 'raw/sales', '/dbfs/mnt/a'], 1, 'no kubeconfig'],
    [['cat', 'dbfs:/data/a'], 1, 'no kubeconfig'],
    [['unmount'], 2, '--all'],
    [['unmount', 'data', '--all'], 2, '--all alone'],
    [['mounts', '--as-group=a'], 1, 'needs --as'],
  ])('%j fails with its cause', ([words, status, cause]) => {
    const result = plugin(words)
    expect(result).toMatchObject({ status, stdout: '', stderr: expect.stringContaining(cause) })
    expect(result.stderr).not.toContain('topsecret')
  })

  test('--auth is taken in any case, and version --client needs no cluster', () => {
    const { stdout } = plugin(['mount', 's3://bucket', '/mnt/a', '--auth=serviceaccount', '--dry-run', '-o=yaml'])
    expect(parse(stdout).spec.auth.type).toBe('ServiceAccount')
    expect(plugin(['version', '--client']).stdout).toBe(`Client Version: ${plugin(['--version']).stdout}`)
  })

  test.for([
    [['rm', '--who'], /^--whole-mount\t.*\n:4\n$/],
    [['mount', '--auth', 'S'], /^Secret\nServiceAccount\n:4\n$/],
    [['un'], /^unmount\t.*\n:4\n$/],
    [['mount', '--enc'], /^--encryption\t.*\n:4\n$/],
    [['mounts', '-o', ''], /^json\nyaml\nwide\n:4\n$/],
    [['import', ''], /^:0\n$/],
    [['unmount', ''], /^:4\n$/],
  ])('completes %j', ([words, expected]) => {
    expect(plugin(words, 'kubectl_complete-s3mount').stdout).toMatch(expected)
  })
})

test('the plugin calls none of the functions that came after Node 20', () => {
  const code = readFileSync(new URL('../../dist/kubectl-s3mount', import.meta.url), 'utf8')
  expect(code.match(/(Map|Object)\.groupBy|Promise\.withResolvers|Array\.fromAsync|\.is(Sub|Super)setOf/g)).toBeNull()
})

test.for([
  ['/mnt/a/b/', 'a/b'],
  ['dbfs:/mnt/a', 'a'],
  ['dbfs:/a//b', 'a/b'],
  ['/dbfs/mnt/a', 'a'],
  ['dbfs:/', ''],
  ['/mnt/a/../../etc', undefined],
  ['/mnta', undefined],
  ['a', undefined],
])('%s is %j below the root', ([text, path]) => expect(belowRoot(text)).toBe(path))

test("selectors are read as kubectl's, and the tool pod gets labels that match them", async () => {
  expect(parseSelector('a=1, b!=2,c in (x, y),!d,e')).toEqual({
    matchLabels: { a: '1' },
    matchExpressions: [
      { key: 'b', operator: 'NotIn', values: ['2'] },
      { key: 'c', operator: 'In', values: ['x', 'y'] },
      { key: 'd', operator: 'DoesNotExist' },
      { key: 'e', operator: 'Exists' },
    ],
  })
  expect(() => parseSelector('a=1,,b')).toThrow('cannot read')
  const terms = [
    'a=1',
    'a in (2,1)',
    'a!=2',
    'a',
    'b notin (kubectl)',
    'b',
    '!c',
    's3mount.dev/cluster in (x,y)',
    's3mount.dev/cluster!=x',
  ]
  const property = fc.property(fc.shuffledSubarray(terms, { minLength: 1 }), (some) => {
    const selector = parseSelector(some.join())
    expect(selects(selector, labelsFor([selector]))).toBe(true)
  })
  await fc.assert(property, { seed: 1 })
})

test('a key that is named by an alias is granted by that alias, since its ARN as a resource grants nothing', () => {
  const mount = anAppliedMount('m', { readOnly: true, encryption: { type: 'SSE-KMS', kmsKey: 'alias/sales' } })
  expect(leastPolicies(mount).identityPolicy.Statement.at(-1)).toEqual({
    Effect: 'Allow',
    Action: ['kms:Decrypt'],
    Resource: ['arn:aws:kms:us-east-1:*:key/*'],
    Condition: { 'ForAnyValue:StringEquals': { 'kms:ResourceAliases': ['alias/sales'] } },
  })
})

test('a 404 means that the chart is missing only where it is about no object of our API', () => {
  const said = (path, details) => describeError(new KubeError(404, '', { path, message: 'nicht da', details }))
  expect(said('/apis/s3mount.dev/v1/s3mounts')).toContain('Install the chart')
  expect(said('/apis/s3mount.dev/v1/namespaces/typo/s3mounts', { name: 'typo' })).toBe('nicht da')
  expect(said('/api/v1/namespaces/a/pods/deploy%2Fd')).toBe('nicht da')
})

test("an object's name cannot steer the terminal", () => {
  expect(printable('a\x1b[2J\n\x9bé')).toBe('a\\u001b[2J\\n?é')
})
