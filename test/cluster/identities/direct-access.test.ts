// @module-tag spark
import { afterAll, beforeAll, describe, expect } from 'vitest'
import { SPARK_VERSIONS } from '../../../scripts/spark/distributions.ts'
import { roleArn } from '../../../scripts/store/access.ts'
import { adminKeys, Bucket, readerKeys, secondKeys } from '../../support/bucket.ts'
import { eventually } from '../../support/eventually.ts'
import { example } from '../support/examples.ts'
import { test } from '../support/policy.ts'
import { sparkImage } from '../support/spark-pods.ts'
import { container, Tenant } from '../support/tenant.ts'

const image = sparkImage(SPARK_VERSIONS.at(-1))
const withTools = (script, extra) => ({ containers: [container('main', script, { image, ...extra })] })

/** `attempt` gives the code of S3's refusal, or "done". */
const BOTO = `
import boto3, botocore.exceptions
def client(profile):
    return boto3.Session(profile_name=profile).client("s3")
def attempt(call, **arguments):
    try:
        call(**arguments)
        return "done"
    except botocore.exceptions.ClientError as error:
        return error.response["Error"]["Code"]
`

const python = (tenant, script) => tenant.kubectl('exec', 'job', '--', 'python3', '-c', BOTO + script)

/** Lists the files that hold the Secret's keys, among all that we give the pod. The key is never an argument. */
async function placesWithKeys(tenant) {
  const everything = 'grep --recursive --text --with-filename . /mnt/.s3mount /proc/1/environ --exclude="*.jar"'
  const lines = (await tenant.exec('job', everything)).split('\n')
  const holding = lines.filter((line) => Object.values(adminKeys).some((key) => line.includes(key)))
  return holding.map((line) => line.split(':')[0])
}

describe.concurrent('directAccess', () => {
  test('gives boto3 and the AWS CLI a profile for each mount, with its own keys', async ({ tenant }) => {
    const other = await new Bucket().create({ 'other.txt': 'other' })
    await tenant.apply(tenant.secretManifest('reader', readerKeys))
    const auth = { type: 'Secret', secretRef: { name: 'reader' } }
    await Promise.all([
      tenant.pod('job', withTools()),
      tenant.mount('data', { directAccess: true }),
      tenant.mount('other', { source: `s3://${other.name}`, auth, readOnly: true, directAccess: true }),
    ])
    await tenant.sees('job', 'grep -c "^.profile" $AWS_CONFIG_FILE', '2')

    expect(await tenant.exec('job', `aws --profile other s3 cp s3://${other.name}/other.txt -`)).toBe('other')
    const script = `
for profile in "data", "other":
    print(attempt(client(profile).put_object, Bucket="${tenant.bucket.name}", Key=profile, Body=b"from boto"))`
    expect(await python(tenant, script)).toBe('done\nAccessDenied')
    expect(await tenant.bucket.read('data')).toBe('from boto')
  })

  test('brings new keys to a running boto client', async ({ tenant }) => {
    await tenant.apply(tenant.secretManifest('aws', readerKeys))
    await tenant.mount('data', { readOnly: true, directAccess: true })
    // The first keys cannot write and the second can, so the answer tells which signed the request.
    const script = `${BOTO}
import time
s3 = client("data")
while True:
    print(attempt(s3.put_object, Bucket="${tenant.bucket.name}", Key="rotated", Body=b"new keys"), flush=True)
    time.sleep(0.5)`
    await tenant.pod('job', withTools(undefined, { command: ['tini', '--', 'python3', '-c', script] }))
    await eventually(async () => expect(await tenant.kubectl('logs', 'job')).toMatch(/^AccessDenied/))
    await tenant.apply(tenant.secretManifest('aws', secondKeys))
    await eventually(async () => expect(await tenant.kubectl('logs', 'job')).toMatch(/^(AccessDenied\s+)+(done\s*)+$/))
    expect(await tenant.bucket.read('rotated')).toBe('new keys')
  })

  test('alone puts keys in a pod, and they go with it or with their Secret', async ({ tenant }) => {
    const KEY_FILE = '/mnt/.s3mount/aws/data.json'
    await tenant.pod('job')
    await tenant.mount('data')
    expect(await placesWithKeys(tenant)).toEqual([])

    await tenant.mount('data', { directAccess: true })
    await tenant.verified('data')
    expect(await placesWithKeys(tenant)).toEqual([KEY_FILE])

    // No check of this edit can pass, and the keys must go all the same.
    await tenant.apply(tenant.mountManifest('data', { source: 's3://no-such-bucket', directAccess: false }))
    await eventually(async () => expect(await placesWithKeys(tenant)).toEqual([]))
    expect(await tenant.exec('job', 'cat /mnt/data/hello.txt $AWS_CONFIG_FILE')).toBe('hello')

    await tenant.apply(tenant.mountManifest('data', { directAccess: true }))
    await tenant.verified('data')
    expect(await placesWithKeys(tenant)).toEqual([KEY_FILE])
    await tenant.kubectl('delete', 'secret/aws')
    await eventually(async () => expect(await placesWithKeys(tenant)).toEqual([]))
  })

  test("narrows a role's session to the prefix, and to reading if the mount is read-only", async ({ tenant }) => {
    const { name } = tenant.bucket
    await tenant.bucket.put('lake/in.txt', 'in')
    await tenant.pod('job', withTools())
    await tenant.apply(...example('direct-access.yaml', { 'acme-data': name }))
    const auth = { type: 'Secret', secretRef: { name: 'aws' }, assumeRole: { roleArn: roleArn('writer') } }
    await tenant.mount('view', { source: `s3://${name}/lake`, auth, readOnly: true, directAccess: true })
    await tenant.verified('lake')

    const script = `
import json
def rights(s3, prefix, key):
    return [
        attempt(s3.list_objects_v2, Bucket="${name}", Prefix=prefix),
        attempt(s3.get_object, Bucket="${name}", Key=prefix + key),
        attempt(s3.put_object, Bucket="${name}", Key=prefix + "new.txt", Body=b"new"),
    ]
clients = {profile: client(profile) for profile in ("lake", "view")}
print(json.dumps({name: [rights(s3, "lake/", "in.txt"), rights(s3, "p/", "inner.txt")] for name, s3 in clients.items()}))`
    const none = ['AccessDenied', 'AccessDenied', 'AccessDenied']
    expect(JSON.parse(await python(tenant, script))).toEqual({
      lake: [['done', 'done', 'done'], none],
      view: [['done', 'done', 'AccessDenied'], none],
    })
    expect(await placesWithKeys(tenant)).toEqual([])
  })

  test('is listed by a policy that cannot enforce its encryption', async ({ tenant, policy }) => {
    await tenant.pod('job')
    await Promise.all([tenant.mount('plain'), tenant.mount('direct', { directAccess: true })])
    const enforced = await policy({ enforcement: 'Enforce', encryption: { type: 'SSE-S3' } })
    await enforced.reports({ notEnforced: [{ namespace: tenant.namespace, name: 'direct' }] })
    await tenant.mount('direct')
    await eventually(async () => expect((await tenant.get(enforced.object)).status.notEnforced ?? []).toEqual([]))
  })
})

describe.concurrent('kubectl apply', () => {
  const shared = new Tenant()
  beforeAll(() => shared.create())
  afterAll(() => shared.remove())

  test.for([{ type: 'InstanceProfile' }, undefined])(
    "refuses to hand out the node's keys, with auth %j",
    async (auth) => {
      expect(await shared.refusal(shared.mountManifest('bad', { auth, directAccess: true }))).toContain(
        'add auth.assumeRole',
      )
    },
  )

  test.for([
    ['fs.s3a.secret.key', 'hunter2', 'put credentials in a Secret'],
    ['fs.s3a.access.key', 'hunter2', 'put credentials in a Secret'],
    ['fs.s3a.session.token', 'hunter2', 'put credentials in a Secret'],
    ['fs.s3a.proxy.password', 'hunter2', 'put credentials in a Secret'],
    ['fs.s3a.encryption.key', 'hunter2', 'use the fields'],
    ['fs.defaultFS', 'hunter2', 'write names such as'],
    ['spark.hadoop.fs.s3a.connection.maximum', 'hunter2', 'write names such as'],
    ['fs.s3a.user.agent.prefix', 'hunter2 ${env.HOME}', 'one line of plain text'],
    ['fs.s3a.user.agent.prefix', 'hunter2\nmore', 'one line of plain text'],
    ['fs.s3a.user.agent.prefix', 'hunter2\r', 'one line of plain text'],
  ])('refuses the Hadoop property %s = %j without echoing its value', async ([name, value, remedy]) => {
    const refusal = await shared.refusal(shared.mountManifest('bad', { hadoopProperties: { [name]: value } }))
    expect(refusal).toContain(remedy)
    expect(refusal).not.toContain('hunter2')
  })
})

describe.concurrent('settings for Hadoop', () => {
  test('arrive as text in core-site.xml', async ({ tenant }) => {
    const value = `a "b" 'c' <d> & \\e $f -Dg=é`
    await tenant.mount('data', { hadoopProperties: { 'fs.s3a.user.agent.prefix': value } })
    await tenant.pod('job', withTools())
    const hadoop = 'java -cp "/mnt/.s3mount/hadoop:/opt/spark/jars/*" org.apache.hadoop.conf.Configuration'
    const find = `import sys, xml.etree.ElementTree as xml
print(xml.parse(sys.stdin.buffer).findtext("property[name='fs.s3a.bucket.${tenant.bucket.name}.user.agent.prefix']/value"))`
    expect(await tenant.kubectl('exec', 'job', '--', 'bash', '-c', `${hadoop} | python3 -c "$0"`, find)).toBe(value)
  })

  test('follow one mount of a bucket, and the other says so while they differ', async ({ tenant }) => {
    const connections = (count) => ({ hadoopProperties: { 'fs.s3a.connection.maximum': count } })
    await tenant.pod('job')
    await tenant.mount('older', connections('11'))
    await tenant.mount('direct', { ...connections('22'), directAccess: true })
    const { message } = await tenant.condition('s3mount/older', 'S3AOverridden', { status: 'True' })
    expect(message).toMatch(/S3Mount direct.*hadoopProperties/)
    const { hadoop } = JSON.parse(await tenant.exec('job', 'cat /mnt/.s3mount/jvm.json'))
    expect(hadoop[`fs.s3a.bucket.${tenant.bucket.name}.connection.maximum`]).toBe('22')

    await tenant.mount('older', connections('22'))
    await eventually(async () => {
      const { conditions } = (await tenant.get('s3mount/older')).status
      expect(conditions.map(({ type }) => type)).not.toContain('S3AOverridden')
    })
  })

  test("leave a container's own JVM options, and any JVM, working", async ({ tenant }) => {
    const env = [
      { name: '_JAVA_OPTIONS', value: '-Dfirst="one two"' },
      { name: 'JAVA_TOOL_OPTIONS', value: '-Dsecond=three' },
    ]
    await tenant.pod('job', withTools(undefined, { env }))
    const printed = await tenant.exec('job', 'java -XshowSettings:properties -version 2>&1')
    expect(printed).toContain('-javaagent:/mnt/.s3mount/s3mount.jar')
    expect(printed).toMatch(/^ +first = one two$/m)
    expect(printed).toMatch(/^ +second = three$/m)
    expect(printed).not.toMatch(/Exception|Error/)
  })
})
