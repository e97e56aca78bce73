// @module-tag exclusive
import { describe, expect } from 'vitest'
import { roleArn } from '../../../scripts/store/access.ts'
import { deletedKey } from '../../stand-ins/gateway/deleted-key.ts'
import { externalId } from '../../stand-ins/gateway/external-id.ts'
import { shortSessions } from '../../stand-ins/gateway/short-sessions.ts'
import { INSTANCE_ID } from '../../stand-ins/instance-metadata.ts'
import { adminKeys, Bucket, secondKeys, uniqueName } from '../../support/bucket.ts'
import { eventually } from '../../support/eventually.ts'
import { identities, irsaAccount, useStandIns } from '../support/aws.ts'
import { deletePods, withoutController } from '../support/release.ts'
import { podManifest, test } from '../support/tenant.ts'
import { underTraffic } from '../support/traffic.ts'

const aws = useStandIns()

const serviceAccount = { auth: { type: 'ServiceAccount' } }
const writer = { roleArn: roleArn('writer') }

const puts = (tenant) => aws.gateway.requests(tenant.namespace, 'PutObject')

/** Returns the request that stored the file. */
async function readAndWrite(tenant, pod, mount = 'data') {
  const key = uniqueName(pod)
  expect(await tenant.exec(pod, `cd /mnt/${mount}; cat hello.txt; echo written > ${key}`)).toBe('hello')
  expect(await tenant.bucket.read(key)).toBe('written\n')
  return puts(tenant).findLast((request) => request.key === key)
}

/** Waits until two sessions under which the pod wrote from now on have run out. */
function twoExpiries(tenant, sessions) {
  const earlier = puts(tenant).length
  return eventually(() => {
    const keyIds = new Set(
      puts(tenant)
        .slice(earlier)
        .map(({ keyId }) => keyId),
    )
    expect([...keyIds].filter(sessions.hasExpired).length).toBeGreaterThanOrEqual(2)
  }, 90_000)
}

describe.concurrent('a reader and a writer see no error', () => {
  test.for([
    ['IRSA', undefined],
    ['PodIdentity', undefined],
    ['Secret', writer],
  ])('through two expiries of %s, assuming %j', async ([identity, assumeRole], { tenant }) => {
    const sessions = shortSessions(10)
    aws.gateway.add(tenant.namespace, sessions)
    const auth = await identities[identity]({ tenant, aws, role: 'writer' })
    await tenant.pod('job')
    await tenant.mount('data', { auth: { ...auth, assumeRole } })
    await tenant.verified('data')
    await underTraffic(tenant, () => twoExpiries(tenant, sessions))
  })

  test('through a rotation, after which the old keys are refused', async ({ tenant }) => {
    await tenant.mount('data')
    await tenant.pod('job')
    await underTraffic(tenant, async () => {
      await tenant.apply(tenant.secretManifest('aws', secondKeys))
      await eventually(() => expect(puts(tenant).at(-1).keyId).toBe(secondKeys.AWS_ACCESS_KEY_ID))
      aws.gateway.add(tenant.namespace, deletedKey(adminKeys.AWS_ACCESS_KEY_ID))
    })
    await tenant.verified('data')
  })

  test('when new keys fail, since pods keep the old ones', async ({ tenant }) => {
    await tenant.mount('data')
    await tenant.pod('job')
    await underTraffic(tenant, async () => {
      await tenant.apply(tenant.secretManifest('aws', { ...secondKeys, AWS_SECRET_ACCESS_KEY: 'mistyped' }))
      expect(await tenant.fails('data', 'InvalidCredentials')).toContain('Pods keep')
    })
    expect((await readAndWrite(tenant, 'job')).keyId).toBe(adminKeys.AWS_ACCESS_KEY_ID)
    await tenant.apply(tenant.secretManifest('aws', secondKeys))
    await tenant.verified('data')
    await eventually(async () => expect((await readAndWrite(tenant, 'job')).keyId).toBe(secondKeys.AWS_ACCESS_KEY_ID))
  })
})

describe.concurrent('a pod', () => {
  test.for([
    ['Secret', () => ({ keyId: adminKeys.AWS_ACCESS_KEY_ID })],
    ['IRSA', (namespace) => ({ session: { name: `job@${namespace}` } })],
    ['PodIdentity', (namespace) => ({ session: { name: `eks-job@${namespace}` } })],
    ['InstanceProfile', () => ({ session: { name: INSTANCE_ID } })],
  ])('reads and writes as %s', async ([identity, signer], { tenant }) => {
    const auth = await identities[identity]({ tenant, aws, role: 'writer' })
    await tenant.pod('job')
    // The instance profile is the default.
    await tenant.mount('data', { auth: identity === 'InstanceProfile' ? undefined : auth })
    expect(await readAndWrite(tenant, 'job')).toMatchObject(signer(tenant.namespace))
    await tenant.verified('data')
  })

  test.for(Object.keys(identities))('assumes a role with an external id on top of %s', async (identity, { tenant }) => {
    aws.gateway.add(tenant.namespace, externalId(writer.roleArn, 'agreed'))
    const auth = await identities[identity]({ tenant, aws, role: 'reader' })
    const assuming = (id) => ({ auth: { ...auth, assumeRole: { ...writer, externalId: id } } })
    await tenant.pod('job')
    await tenant.apply(tenant.mountManifest('data', assuming('another')))
    expect(await tenant.fails('data', 'AssumeRoleDenied')).toContain('writer')
    expect(aws.gateway.requests(tenant.namespace).filter(({ service }) => service === 's3')).toEqual([])

    await tenant.apply(tenant.mountManifest('data', assuming('agreed')))
    await tenant.verified('data')
    const { session } = await readAndWrite(tenant, 'job')
    expect(session).toEqual({ role: writer.roleArn, name: `job@${tenant.namespace}`, externalId: 'agreed' })
  })

  test('has the rights of its own service account', async ({ tenant }) => {
    await tenant.apply(irsaAccount('etl', 'writer'), irsaAccount('report', 'reader'), irsaAccount('stranger', 'closed'))
    await Promise.all(['etl', 'report'].map((name) => tenant.pod(name, { serviceAccountName: name })))
    await tenant.mount('data', serviceAccount)
    await readAndWrite(tenant, 'etl')
    expect(await tenant.exec('report', 'cat /mnt/data/hello.txt')).toBe('hello')
    expect(await tenant.failure('report', 'cp /mnt/data/hello.txt /mnt/data/copy')).toContain('Permission denied')
    expect(await tenant.bucket.keys()).not.toContain('copy')

    await tenant.pod('third', { serviceAccountName: 'stranger' })
    expect(await tenant.fails('data', 'AssumeRoleDenied')).toContain('stranger')
    expect(await tenant.exec('third', 'ls /mnt')).toBe('')
    await readAndWrite(tenant, 'etl')
  })

  test("never falls back to the node's role", async ({ tenant }) => {
    await tenant.apply(irsaAccount('default', 'closed'))
    aws.podIdentity.associate(tenant.namespace, 'default', 'writer')
    await tenant.pod('job')
    await tenant.apply(tenant.mountManifest('data', serviceAccount))
    expect(await tenant.fails('data', 'AssumeRoleDenied')).toContain('closed')
    expect(await tenant.exec('job', 'ls /mnt')).toBe('')
    const operations = aws.gateway.requests(tenant.namespace).map(({ operation }) => operation)
    expect(new Set(operations)).toEqual(new Set(['AssumeRoleWithWebIdentity']))

    await tenant.mount('node', { auth: { type: 'InstanceProfile' } })
    await readAndWrite(tenant, 'job', 'node')
    await tenant.apply(irsaAccount('default', 'writer'))
    await tenant.verified('data')
    expect((await readAndWrite(tenant, 'job')).session.name).toBe(`job@${tenant.namespace}`)
  })

  test('with no Pod Identity association is IdentityUnavailable until it has one', async ({ tenant }) => {
    await tenant.pod('job')
    await tenant.apply(tenant.mountManifest('data', serviceAccount))
    expect(await tenant.fails('data', 'IdentityUnavailable')).toContain('default')
    expect(aws.gateway.requests(tenant.namespace)).toEqual([])
    aws.podIdentity.associate(tenant.namespace, 'default', 'writer')
    await tenant.verified('data')
    await readAndWrite(tenant, 'job')
  })

  test('shares one check with the others of its identity, and none is made before it comes', async ({ tenant }) => {
    await tenant.apply(irsaAccount('default', 'writer'))
    await tenant.mount('data', serviceAccount)
    await tenant.condition('s3mount/data', 'AccessVerified', { status: 'Unknown', reason: 'NoPods' })
    await tenant.condition('s3mount/data', 'Ready', { status: 'True', reason: 'Unchecked' })
    expect(aws.gateway.requests(tenant.namespace)).toEqual([])

    const pods = ['a', 'b', 'c']
    await tenant.apply(...pods.map((name) => podManifest(name)))
    for (const pod of pods) {
      await tenant.ready(`pod/${pod}`)
      expect((await readAndWrite(tenant, pod)).session.name).toBe(`${pod}@${tenant.namespace}`)
    }
    await tenant.verified('data')
    // One for the write, and one for conditions.
    expect(aws.gateway.requests(tenant.namespace, 'CreateMultipartUpload')).toHaveLength(2)
  })

  test('running or new, has the last good settings after a bad edit', async ({ tenant }) => {
    await tenant.apply(irsaAccount('default', 'writer'))
    await tenant.pod('old')
    await tenant.mount('data', serviceAccount)
    await tenant.verified('data')
    await tenant.apply(tenant.mountManifest('data', { ...serviceAccount, source: `s3://${uniqueName()}` }))
    await tenant.fails('data', 'BucketNotFound')
    await tenant.pod('new')
    for (const pod of ['old', 'new']) {
      await readAndWrite(tenant, pod)
      expect(await tenant.event(pod, 'EditNotApplied')).toContain(`s3://${tenant.bucket.name}`)
    }

    await tenant.mount('data', { ...serviceAccount, source: `s3://${tenant.bucket.name}/p` })
    for (const pod of ['old', 'new']) await tenant.sees(pod, 'ls /mnt/data', 'inner.txt')
  })

  test('that fails an edit and ends at once leaves an Event, and Ready False', async ({ tenant }) => {
    await tenant.apply(irsaAccount('default', 'writer'))
    const run = async (name) => {
      const pod = podManifest(name, { restartPolicy: 'Never' })
      pod.spec.containers[0].command = ['cp', '/mnt/data/hello.txt', `/mnt/data/${name}`]
      await tenant.apply(pod)
      await eventually(async () => expect((await tenant.get(`pod/${name}`)).status.phase).toBe('Succeeded'))
    }
    await tenant.mount('data', serviceAccount)
    await run('first')
    const late = new Bucket()
    await tenant.mount('data', { ...serviceAccount, source: `s3://${late.name}` })
    const { message } = await tenant.condition('s3mount/data', 'Ready', { status: 'True', reason: 'Unchecked' })
    expect(message).toContain(`s3://${tenant.bucket.name}`)

    await run('second')
    expect(await tenant.event('second', 'EditNotApplied')).toContain(late.name)
    await eventually(async () => expect((await tenant.get('s3mount/data')).status.nodeFailure.podGone).toBe(true))
    await tenant.fails('data', 'BucketNotFound')

    await late.create({ 'hello.txt': 'hello' })
    await run('third')
    expect(await tenant.bucket.keys()).toEqual(['first', 'hello.txt', 'p/inner.txt', 'second'])
    expect(await late.keys()).toEqual(['hello.txt', 'third'])
  })
})

describe('on the whole node', () => {
  test('an instance with no profile is IdentityUnavailable until it has one', async ({ tenant }) => {
    await tenant.pod('job')
    try {
      aws.instance.role = undefined
      // With a role on top, the agent cannot use the keys that it still holds for other tests' pods.
      await tenant.apply(tenant.mountManifest('data', { auth: { type: 'InstanceProfile', assumeRole: writer } }))
      await tenant.fails('data', 'IdentityUnavailable')
    } finally {
      aws.instance.role = 'writer'
    }
    await tenant.verified('data')
    await readAndWrite(tenant, 'job')
  })

  test('sessions are renewed by a restarted agent with the controller down', async ({ tenant }) => {
    // Half of this is the time that the agent has to come back.
    const sessions = shortSessions(30)
    aws.gateway.add(tenant.namespace, sessions)
    await tenant.apply(irsaAccount('default', 'reader'))
    await tenant.pod('job')
    await tenant.mount('data', { auth: { type: 'ServiceAccount', assumeRole: writer } })
    await underTraffic(tenant, () =>
      withoutController(async () => {
        // Its successor works at once, but is not Ready without a controller.
        await deletePods('agent')
        sessions.seconds = 8
        await twoExpiries(tenant, sessions)
      }),
    )
    await tenant.verified('data')
  })
})
