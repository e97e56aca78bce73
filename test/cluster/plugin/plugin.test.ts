import { spawn } from 'node:child_process'
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { mkdir, mkdtempDisposable, readFile, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { describe, expect } from 'vitest'
import { parse, stringify } from 'yaml'
import { adminKeys, secondKeys } from '../../support/bucket.ts'
import { attempt, output } from '../../support/command.ts'
import { eventually } from '../../support/eventually.ts'
import { createKey } from '../../support/kms.ts'
import { test } from '../support/policy.ts'
import { LABEL } from '../support/tenant.ts'

const argv = (tenant, words) => ['kubectl', 's3mount', ...words, '-n', tenant.namespace]
const run = (tenant, ...words) => output(argv(tenant, words))
const json = async (tenant, ...words) => JSON.parse((await attempt(argv(tenant, [...words, '-o', 'json']))).stdout)
const digest = (bytes) => createHash('sha256').update(bytes).digest('hex')

async function failure(tenant, words, input) {
  const { code, stderr } = await attempt(argv(tenant, words), input)
  expect(code, stderr).toBe(1)
  return stderr
}

const withKeys = ({ bucket }, keys) =>
  `s3a://${keys.AWS_ACCESS_KEY_ID}:${encodeURIComponent(keys.AWS_SECRET_ACCESS_KEY)}@${bucket.name}`

test('mount keeps keys from the URI in a Secret that goes with the mount', async ({ tenant }) => {
  const key = await createKey()
  await tenant.pod('app')
  const said = await run(
    tenant,
    'mount',
    withKeys(tenant, adminKeys),
    '/mnt/raw/Sales',
    '--encryption',
    `sse-kms:${key.arn}`,
  )
  expect(said).toMatch(/^s3mount.s3mount.dev\/raw-sales-\w{6} created: available at \/mnt\/raw\/Sales$/)
  await tenant.exec('app', 'echo one > /mnt/raw/Sales/new')
  expect(await tenant.bucket.encryption('new')).toEqual(key.encryption)

  const again = ['mount', withKeys(tenant, secondKeys), '/mnt/raw/Sales']
  expect(await failure(tenant, again)).toMatch(/encryption.type: SSE-KMS -> \(unset\)[^]*Pass --overwrite/)
  const replaced = await attempt(argv(tenant, [...again, '--overwrite', '-o', 'yaml']))
  expect(replaced).toMatchObject({ code: 0, stderr: expect.stringContaining('Warning: this drops the encryption') })
  expect(replaced.stdout + replaced.stderr).not.toContain(secondKeys.AWS_ACCESS_KEY_ID)
  expect(await failure(tenant, ['mount', withKeys(tenant, adminKeys), '/mnt/b', '--region', '!'])).toContain(
    'eu-west-1',
  )
  const owned = async () => (await tenant.get('secrets')).items.filter(({ metadata }) => metadata.name !== 'aws')
  expect(await owned()).toMatchObject([{ data: { AWS_ACCESS_KEY_ID: btoa(secondKeys.AWS_ACCESS_KEY_ID) } }])

  await run(tenant, 'unmount', '/mnt/raw/Sales', '--dry-run=server')
  expect(await tenant.exec('app', 'cat /mnt/raw/Sales/new')).toBe('one')
  await run(tenant, 'unmount', 'dbfs:/mnt/raw/Sales')
  expect(await tenant.exec('app', 'ls /mnt')).toBe('')
  await eventually(async () => expect(await owned()).toEqual([]))
  expect(await tenant.bucket.read('new')).toBe('one\n')
})

describe.concurrent('the plugin', () => {
  test('says why a mount fails, in mount, mounts, refresh and doctor', async ({ tenant }) => {
    const source = `s3://${tenant.bucket.name}`
    await run(tenant, 'mount', source, '/mnt/dry', '--secret=aws', '--dry-run=server')
    await run(tenant, 'mount', source, '/mnt/good', '--secret=aws')
    expect(await run(tenant, 'mount', source, '/mnt/good', '--secret=aws')).toContain('unchanged')
    const healthy = await json(tenant, 'doctor')
    const checks = ['controller', 'webhook', 'certificates', 'agents', 'mounters', 'fuse', 'mounts']
    expect(healthy.filter(({ state }) => state === 'ok').map(({ check }) => check)).toEqual(
      expect.arrayContaining(checks),
    )

    expect(await failure(tenant, ['mount', `${source}-no`, '/mnt/bad', '--secret=aws'])).toMatch(
      /BucketNotFound.*unmount bad/,
    )
    expect(await run(tenant, 'mounts')).toMatch(
      /^PATH .*\n\/mnt\/bad .* False +BucketNotFound .*\n\/mnt\/good .* True +Mounted +0\/0 +good +read-write +aws$/,
    )
    expect(await run(tenant, 'ls')).toMatch(/bad\/ +bad: BucketNotFound\n.*good\/ +-$/)
    expect(await run(tenant, 'mounts', '-A', '-o', 'wide')).toMatch(
      new RegExp(`${tenant.namespace} +/mnt/good .* Secret`),
    )
    expect(await attempt(argv(tenant, ['refresh']))).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/bad failed: BucketNotFound.*\n.*good refreshed/),
    })
    expect(await attempt(argv(tenant, ['doctor']))).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/failed +mounts +\S+\/bad: BucketNotFound.*\n +Remedy/),
    })
    expect(await output(['kubectl', '__complete', 's3mount', 'unmount', '-n', tenant.namespace, '/mnt/g'])).toBe(
      '/mnt/good\n:4',
    )
    expect(await attempt(['kubectl', 's3mount', 'doctor', '-n', `${tenant.namespace}-typo`])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('-typo does not exist'),
    })
  })

  test('doctor --preflight prints values for Helm, and tells what a namespace would refuse', async ({ tenant }) => {
    const [usual, restricted, stranger] = await Promise.all(
      [[], ['-n', tenant.namespace], ['--as=someone']].map((flags) =>
        attempt(['kubectl', 's3mount', 'doctor', '--preflight', ...flags]),
      ),
    )
    expect(usual).toMatchObject({ code: 0, stderr: expect.stringMatching(/ok +nodes[^]*ok +admission/) })
    expect(parse(usual.stdout)).toEqual({})
    expect(restricted).toMatchObject({ code: 1, stderr: expect.stringMatching(/failed +admission .* restricted/) })
    expect(stranger).toMatchObject({ code: 0, stderr: expect.stringMatching(/ok +version[^]*unknown +nodes/) })
  })

  test('mount takes a correction, says how to undo a failed edit, and keeps users apart', async ({ tenant }) => {
    const source = `s3://${tenant.bucket.name}`
    const mine = (from, ...flags) => ['mount', from, '/mnt/mine', '--secret=aws', ...flags]
    await failure(tenant, mine(`${source}-no`, '-l', 'user=a'))
    expect(await attempt(argv(tenant, mine(source, '-l', 'user=a')))).toMatchObject({
      code: 0,
      stderr: expect.stringContaining(`the label ${LABEL}, of any value, and matches user=a`),
    })
    expect(await failure(tenant, mine(source, '-l', 'user=b'))).toMatch(/podSelector: user=a -> user=b[^]*a new --name/)

    const typo = await failure(tenant, mine(`${source}-no`, '-l', 'user=a', '--overwrite'))
    expect(typo).not.toContain('unmount')
    expect((await attempt(argv(tenant, ['mounts']))).stderr).toContain('Warning: mine: BucketNotFound')
    expect(await failure(tenant, ['rm', '/mnt/mine/hello.txt'])).toContain(`is still ${source}/`)
    await output(['sh', '-c', typo.split('go back: ')[1]])
    await tenant.verified('mine')

    await run(tenant, ...mine(source, '-l', 'user=b', '--name=theirs'))
    expect(await failure(tenant, ['ls', '/mnt/mine'])).toMatch(/mine \(user=a\), theirs \(user=b\).*--s3mount/)
    await run(tenant, 'unmount', '--all')
    expect((await tenant.get('s3mounts')).items).toEqual([])
  })

  test('put, ls and rm work on folders, for an editor, under a LimitRange and a small quota', async ({ tenant }) => {
    const limits = [
      {
        type: 'Container',
        max: { cpu: '1', memory: '300Mi' },
        min: { cpu: '50m' },
        maxLimitRequestRatio: { cpu: '2', memory: '2' },
      },
    ]
    await tenant.apply(
      { apiVersion: 'v1', kind: 'LimitRange', metadata: { name: 'modest' }, spec: { limits } },
      {
        apiVersion: 'v1',
        kind: 'ResourceQuota',
        metadata: { name: 'small' },
        spec: { hard: { 'limits.cpu': '900m' } },
      },
    )
    await tenant.kubectl(
      'create',
      'role',
      'files',
      '--verb=get,list,create,delete',
      '--resource=s3mounts,pods,pods/exec',
    )
    await tenant.kubectl('create', 'rolebinding', 'files', '--role=files', '--group=editors')
    await tenant.mount('data')
    const editor = ['--as=someone', '--as-group=others', '--as-group=editors']
    await using folder = await mkdtempDisposable(join(tmpdir(), 's3mount-'))
    await mkdir(join(folder.path, 'sub'))
    await Promise.all(['a', 'sub/b'].map((name) => writeFile(join(folder.path, name), name)))

    await run(tenant, 'put', folder.path, '/mnt/data/copy', ...editor)
    expect(await tenant.bucket.read('copy/sub/b')).toBe('sub/b')
    const [listed, taken] = await Promise.all([
      json(tenant, 'ls', '-lR', '/mnt/data/copy', ...editor),
      failure(tenant, ['put', '-', '/mnt/data/copy/a', '--dry-run=server']),
    ])
    expect(listed).toMatchObject([{ name: 'a' }, { name: 'sub/' }, { uri: `s3://${tenant.bucket.name}/copy/sub/b` }])
    expect(taken).toContain('it exists')
    expect(await failure(tenant, ['rm', '-r', '/mnt/data/'])).toContain('--whole-mount')
    expect(await failure(tenant, ['ls', '/mnt/data', '--cpu=2'])).toMatch(/maximum cpu usage.*--cpu and --memory/)
    expect(await failure(tenant, ['ls', '/mnt/data', '--as=someone'])).toContain('User "someone" cannot list')
    expect(await run(tenant, 'doctor', ...editor)).toMatch(/ok +webhook/)
    await run(tenant, 'rm', '-r', '/mnt/data/copy', '/mnt/data/hello.txt', ...editor)
    expect((await tenant.bucket.keys()).filter((key) => !key.endsWith('/'))).toEqual(['p/inner.txt'])
    await tenant.kubectl('patch', 'resourcequota', 'small', '-p', '{"spec":{"hard":{"limits.cpu":"1m"}}}')
    await eventually(async () => expect(await failure(tenant, ['ls', '/mnt/data'])).toContain('exceeded quota: small'))
    expect(await run(tenant, 'version')).toMatch(/^Client Version: (\S+)\nServer Version: \1 \(\S+\)$/)
  })

  test('refresh drops what pods have cached', async ({ tenant }) => {
    await Promise.all([tenant.mount('data', { cache: { ttl: '1h' } }), tenant.pod('app')])
    await tenant.sees('app', 'stat -c %s /mnt/data/hello.txt', '5')
    await tenant.bucket.put('hello.txt', 'much longer')
    expect(await tenant.exec('app', 'stat -c %s /mnt/data/hello.txt')).toBe('5')
    await run(tenant, 'refresh', '/mnt/data')
    expect(await tenant.exec('app', 'stat -c %s /mnt/data/hello.txt')).toBe('11')
  })

  test("put, cat and ls use the mount's identity and its policy's key, and leave no pod", async ({
    tenant,
    policy,
  }) => {
    const key = await createKey()
    await tenant.mount('data', { podSelector: { matchLabels: { team: 'bi' } } })
    await tenant.mount('frozen', { readOnly: true })
    await policy({ encryption: key.encryption })
    await using folder = await mkdtempDisposable(join(tmpdir(), 's3mount-'))
    const bytes = randomBytes(20 << 20)
    await writeFile(join(folder.path, 'a b.bin'), bytes)
    await run(tenant, 'put', join(folder.path, 'a b.bin'), 'dbfs:/mnt/data/new/')
    expect(digest(await tenant.bucket.bytes('new/a b.bin'))).toBe(digest(bytes))
    expect(await tenant.bucket.encryption('new/a b.bin')).toEqual(key.encryption)

    const [program, ...words] = argv(tenant, ['cat', '/mnt/data/new/a b.bin'])
    const cutShort = spawn(program, words)
    const [printed, listed, taken, frozen, missing] = await Promise.all([
      buffer(spawn(program, words).stdout),
      json(tenant, 'ls', 'dbfs:/mnt/data'),
      failure(tenant, ['put', '-', '/mnt/data/hello.txt'], 'other'),
      failure(tenant, ['put', '-', '/mnt/frozen/x', '--dry-run=server'], 'x'),
      failure(tenant, ['cat', '/mnt/data/$(nothing)']),
      once(cutShort.stdout, 'data').then(() => once(cutShort.stdout.destroy() && cutShort, 'close')),
    ])
    expect(digest(printed)).toBe(digest(bytes))
    expect(listed).toMatchObject([{ name: 'hello.txt', size: 5 }, { name: 'new/' }, { name: 'p/' }])
    expect([taken, frozen, missing]).toEqual(
      ['--overwrite', 'read-only', '$(nothing): no such file'].map((text) => expect.stringContaining(text)),
    )
    await output(argv(tenant, ['put', '-', '/mnt/data/hello.txt', '--overwrite']), 'other')
    expect(await tenant.bucket.read('hello.txt')).toBe('other')
    expect(await run(tenant, 'ls')).toMatch(/data\/\n.*frozen\/$/)
    expect(await failure(tenant, ['ls', '/mnt/typo'])).toContain('/mnt/data, /mnt/frozen')
    await eventually(async () => expect((await tenant.get('pods')).items).toEqual([]))
  })

  test("has no more than the caller's rights", async ({ tenant }) => {
    await Promise.all([tenant.mount('data'), tenant.pod('app')])
    await tenant.kubectl('create', 'role', 'look', '--verb=get,list', '--resource=s3mounts,pods')
    await tenant.kubectl('create', 'rolebinding', 'look', '--role=look', `--serviceaccount=${tenant.namespace}:default`)
    const config = parse(await readFile(process.env.KUBECONFIG, 'utf8'))
    config.users.push({ name: 'looker', user: { token: await tenant.kubectl('create', 'token', 'default') } })
    config.contexts.push({
      name: 'looker',
      context: { cluster: config.clusters[0].name, user: 'looker', namespace: tenant.namespace },
    })
    await using folder = await mkdtempDisposable(join(tmpdir(), 's3mount-'))
    await writeFile(join(folder.path, 'config'), stringify(config))
    const looker = (...words) =>
      attempt(['kubectl', 's3mount', ...words, '--kubeconfig', join(folder.path, 'config'), '--context=looker'])

    await eventually(async () => expect((await looker('explain', 'app')).stdout).toMatch(/\/mnt\/data +data +mounted/))
    expect(await looker('cat', '/mnt/data/hello.txt')).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining('cannot create resource "pods"'),
    })
    expect(await looker('unmount', 'data')).toMatchObject({ code: 1, stderr: expect.stringContaining('cannot delete') })
    expect(await looker('doctor')).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/unknown +agents +for the same reason as controller[^]*ok +mounts/),
    })
  })

  test('explain says what a pod has and lacks, and policy what a mount needs', async ({ tenant, policy }) => {
    const key = await createKey()
    await tenant.apply(tenant.mountManifest('broken', { source: 's3://no-such-bucket' }))
    await tenant.mount('theirs', { podSelector: { matchLabels: { team: 'ml' } } })
    await tenant.mount('data', { source: `s3://${tenant.bucket.name}/p` })
    await Promise.all([tenant.pod('canary', { labels: { [LABEL]: 'test-kms' } }), tenant.pod('plain', { labels: {} })])
    const { name } = await policy({ encryption: key.encryption, podSelector: { matchLabels: { [LABEL]: 'test-kms' } } })

    expect((await json(tenant, 'explain', 'canary')).mounts).toMatchObject([
      { path: '/mnt/broken', mounted: false, why: expect.stringContaining('does not exist') },
      { path: '/mnt/data', mounted: true, encryption: key.encryption, policy: name },
      { path: '/mnt/theirs', mounted: false, why: expect.stringContaining('{"team":"ml"}') },
    ])
    expect(await run(tenant, 'explain', 'pod/plain')).toContain(`lacks the label ${LABEL}`)
    expect(await failure(tenant, ['explain', 'nobody'])).toBe('error: pods "nobody" not found\n')

    const actions = ['kms:Decrypt', 'kms:GenerateDataKey']
    expect(await json(tenant, 'policy', '/mnt/data')).toMatchObject({
      identityPolicy: {
        Statement: [
          { Action: ['s3:ListBucket'], Condition: { StringLike: { 's3:prefix': ['p/*'] } } },
          { Resource: [`arn:aws:s3:::${tenant.bucket.name}/p/*`] },
          { Action: actions, Resource: [key.arn] },
        ],
      },
      keyPolicies: [{ key: key.arn, statement: { Action: actions } }],
    })
  })
})
