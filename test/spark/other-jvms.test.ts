import { mkdtempDisposableSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, describe, expect, test } from 'vitest'
import { hadoopJars, s3aJars, TESTED_SPARK_VERSIONS } from '../../scripts/spark/distributions.ts'
import { buildJar, shadedLibraries } from '../../scripts/spark/jar.ts'
import { coreSite } from '../../src/agent/pod-files/core-site.ts'
import { startGateway } from '../stand-ins/gateway/gateway.ts'
import { adminKeys, secondKeys } from '../support/bucket.ts'
import { attempt, output } from '../support/command.ts'
import { createKey } from '../support/kms.ts'
import { directKeys, encryptions, PodFolder, signers, trustOption } from './s3a-pod.ts'

const [jar, gateway, policyKey, jobKey] = await Promise.all([buildJar(), startGateway(), createKey(), createKey()])
const classes = mkdtempDisposableSync(join(tmpdir(), 'other-jvms-'))
const sources = ['OtherProgram', 'Transform'].map((name) => join(import.meta.dirname, `other-jvms/${name}.java`))
await output(['javac', '-cp', jar, '-d', classes.path, ...sources])
afterAll(() => {
  gateway[Symbol.dispose]()
  classes.remove()
})

async function java(pod, args, input = '') {
  const result = await attempt(['java', ...args], input, { env: { ...process.env, ...pod.env() }, cwd: pod.root })
  return { ...result, stderr: result.stderr.replace(/^Picked up _JAVA_OPTIONS.*\n/, '') }
}

test("the jar has no class that could clash with a user's, and has the licence of what it shades", async () => {
  const files = (await output(['jar', '--list', `--file=${jar}`])).split('\n').filter((name) => !name.endsWith('/'))
  expect(files.filter((name) => !name.startsWith('dev/s3mount/')).toSorted()).toEqual([
    'META-INF/MANIFEST.MF',
    ...shadedLibraries().map(({ name }) => `META-INF/licenses/${name}.txt`),
    'META-INF/services/org.apache.hadoop.fs.FileSystem',
  ])
})

describe('a JVM with no Hadoop', () => {
  const program = ['-cp', classes.path, 'OtherProgram']
  const label = 'spark.kubernetes.executor.label.s3mount.dev/cluster'

  test('runs in silence, and keeps a property that it was given', async () => {
    using pod = new PodFolder(jar, gateway.url)
    expect(await java(pod, program)).toEqual({ code: 0, stdout: 'etl\n', stderr: '' })
    expect(await java(pod, [pod.agent, `-D${label}=own`, ...program])).toEqual({ code: 0, stdout: 'own\n', stderr: '' })
  })

  test('that jlink made without java.instrument exits with 1, which is what the controller looks for', async () => {
    using pod = new PodFolder(jar, gateway.url)
    await output(['jlink', '-J-XX:TieredStopAtLevel=1', '--add-modules=java.base', `--output=${pod.root}/runtime`])
    const run = (env) => attempt([`${pod.root}/runtime/bin/java`, ...program], '', { env: { ...process.env, ...env } })
    expect(await run({})).toMatchObject({ code: 0 })
    const { code, stdout, stderr } = await run(pod.env())
    expect([code, stdout + stderr]).toEqual([1, expect.stringContaining('java.instrument')])
  })

  test.for([
    ['missing', undefined],
    ['cut short', '{"spark": {'],
    ['of another shape', '{"spark": [1], "hadoop": {"a": null}, "keyFiles": 3}'],
  ])('runs in silence when jvm.json is %s', async ([, text]) => {
    using pod = new PodFolder(jar, gateway.url)
    if (text) pod.write('jvm.json', text)
    else rmSync(join(pod.directory, 'jvm.json'))
    expect(await java(pod, program)).toEqual({ code: 0, stdout: 'null\n', stderr: '' })
  })
})

describe.each(TESTED_SPARK_VERSIONS)('the Hadoop of Spark %s, with no Spark', (version) => {
  async function fsShellPut(pod, bucket, confDir) {
    const path = [confDir, ...(await hadoopJars(version)), ...(await s3aJars(version))].join(':')
    const shell = ['org.apache.hadoop.fs.FsShell', '-put', '-d', '-', `s3a://${bucket.name}/file`]
    const { code, stderr } = await java(pod, ['-cp', path, ...shell], 'text')
    if (code !== 0) throw new Error(stderr)
    expect(await bucket.read('file')).toBe('text')
  }

  test("FsShell takes the pod's core-site.xml even without the jar", async () => {
    using pod = new PodFolder(jar, gateway.url)
    pod.update({ s3aPolicies: [{ encryption: policyKey.encryption }] })
    const bucket = await pod.bucket({ directAccess: false, encryption: { type: 'SSE-S3' } })
    const { _JAVA_OPTIONS, ...env } = pod.env(await trustOption(process.env.AWS_CA_BUNDLE, pod.root))
    const plain = {
      root: pod.root,
      env: () => ({ ...env, ...adminKeys, _JAVA_OPTIONS: _JAVA_OPTIONS.replace(pod.agent, '') }),
    }

    await fsShellPut(plain, bucket, join(pod.directory, 'hadoop'))
    expect(await encryptions(bucket)).toEqual([{ type: 'SSE-S3' }])
  })

  test("with the jar it gets the mount's keys too, and its own global key beats the included file", async () => {
    using pod = new PodFolder(jar, gateway.url)
    const bucket = await pod.bucket({ encryption: policyKey.encryption, keys: directKeys(secondKeys) })
    const include = `<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="${join(pod.directory, 'hadoop/core-site.xml')}"/>`
    pod.write(
      '../conf/core-site.xml',
      coreSite({ 'fs.s3a.encryption.key': jobKey.arn }).replace('<property>', `${include}$&`),
    )

    await fsShellPut(pod, bucket, join(pod.root, 'conf'))
    expect(await encryptions(bucket)).toEqual([jobKey.encryption])
    expect(signers(gateway.requests(bucket.name))).toEqual([secondKeys.AWS_ACCESS_KEY_ID])
  })

  test('is hooked whatever JDK compiled it, and one that lacks a hooked method gets a warning', async () => {
    const path = [classes.path, jar, ...(await hadoopJars(version))].join(':')
    const transform = (name) => attempt(['java', '-cp', path, 'Transform', `org/apache/hadoop/fs/${name}.class`])
    expect(await transform('FileSystem')).toEqual({ code: 0, stdout: 'version 200, hooked: true\n', stderr: '' })
    const warning = expect.stringContaining('Hadoop is not supported (it has no method createFileSystem)')
    expect(await transform('Path')).toEqual({ code: 0, stdout: '', stderr: warning })
  })

  test('in a class loader of its own it works as before, with a warning about s3a://', async () => {
    using pod = new PodFolder(jar, gateway.url)
    const jars = [...(await hadoopJars(version)), ...(await s3aJars(version))]
    const { code, stdout, stderr } = await java(pod, ['-cp', classes.path, 'OtherProgram', ...jars])
    expect({ code, stdout }).toEqual({ code: 0, stdout: 'etl\norg.apache.hadoop.fs.LocalFileSystem\n' })
    expect(stderr).toContain('s3mount: WARNING: cannot set up S3AFileSystem: this program loads Hadoop apart')
  })
})
