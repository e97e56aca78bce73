import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { dirname, join } from 'node:path'
import { json } from 'node:stream/consumers'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { createCA, issue } from '../../scripts/host/certificates.ts'
import { s3aJars, TESTED_SPARK_VERSIONS, sparkHome } from '../../scripts/spark/distributions.ts'
import { buildJar } from '../../scripts/spark/jar.ts'
import { roleArn } from '../../scripts/store/access.ts'
import { startGateway } from '../stand-ins/gateway/gateway.ts'
import { requesterPays } from '../stand-ins/gateway/requester-pays.ts'
import { webIdentity } from '../stand-ins/gateway/web-identity.ts'
import { answering, listen, storeHost } from '../stand-ins/listen.ts'
import { roleSession } from '../stand-ins/role-session.ts'
import { adminKeys } from '../support/bucket.ts'
import { attempt } from '../support/command.ts'
import { createKey } from '../support/kms.ts'
import { encryptions, PodFolder, signers, trustOption } from './s3a-pod.ts'
import { localSession } from './session.ts'

const [jar, policyKey, mountKey, jobKey] = await Promise.all([buildJar(), createKey(), createKey(), createKey()])

/** A gateway that, like AWS, has its certificate from an authority of the JVM's own, and not from ca.pem. */
async function publicGateway(dir) {
  const authority = await createCA(dir, 'public')
  const { cert, key } = await issue(authority, dir, 'public', '/CN=public', [storeHost])
  const gateway = await startGateway({ cert: readFileSync(cert), key: readFileSync(key) })
  return { ...gateway, trust: await trustOption(authority.cert, dir) }
}

/** Version 1 of the SDK has no variable for the address of STS, but reads this file from the class path. */
function redirectSdkV1(dir, url) {
  const region = process.env.AWS_REGION
  const partition = {
    partition: 'aws',
    dnsSuffix: 'invalid',
    regionRegex: '.*',
    defaults: { hostname: new URL(url).host, protocols: ['https'], signatureVersions: ['v4'] },
    regions: { [region]: { description: region } },
    services: { sts: { endpoints: { [region]: {} } } },
  }
  const file = join(dir, 'com/amazonaws/partitions/override/endpoints.json')
  mkdirSync(dirname(file), { recursive: true })
  writeFileSync(file, JSON.stringify({ version: 3, partitions: [partition] }))
}

describe.each(TESTED_SPARK_VERSIONS)('Spark %s', (version) => {
  describe('with S3A in --jars, an executor in its own JVM, a role for the pod, and settings from Databricks', () => {
    const stack = new DisposableStack()
    let pod, spark, gateway, aws, role, direct

    beforeAll(async () => {
      gateway = stack.use(await startGateway())
      pod = stack.use(new PodFolder(jar, gateway.url))
      pod.update({ s3aPolicies: [{ encryption: policyKey.encryption }] })
      direct = await pod.bucket({ encryption: mountKey.encryption })

      aws = stack.use(await publicGateway(pod.root))
      role = await roleSession(process.env.S3_ENDPOINT, 'writer', 'pod')
      aws.add('irsa', webIdentity('the-token', role))
      pod.write('../token', 'the-token')
      redirectSdkV1(join(pod.root, 'classes'), aws.url)

      // The worker writes into SPARK_HOME, which must not be the cached one.
      const home = pod.root
      for (const part of ['bin', 'jars', 'python']) symlinkSync(join(await sparkHome(version), part), join(home, part))
      const scala = version.startsWith('3.') ? '2.12' : '2.13'
      spark = localSession(home, {
        master: 'local-cluster[1,1,1024]',
        args: ['--jars', (await s3aJars(version)).map((path) => `local:${path}`).join(',')],
        conf: {
          'spark.hadoop.fs.s3a.impl': 'com.databricks.s3a.S3AFileSystem',
          'spark.hadoop.fs.s3a.server-side-encryption-algorithm': 'aws:kms',
          'spark.hadoop.fs.s3a.server-side-encryption.key': jobKey.arn,
          'spark.hadoop.fs.s3a.requester-pays.enabled': 'true',
          'spark.kubernetes.executor.label.s3mount.dev/cluster': 'own',
        },
        cwd: pod.root,
        env: {
          // Loaded twice, as when another webhook repeats the variable.
          ...pod.env(pod.agent, aws.trust),
          SPARK_SCALA_VERSION: scala,
          SPARK_DIST_CLASSPATH: join(pod.root, 'classes'),
          AWS_ROLE_ARN: roleArn('writer'),
          AWS_ROLE_SESSION_NAME: 'job@irsa',
          AWS_WEB_IDENTITY_TOKEN_FILE: join(pod.root, 'token'),
          AWS_ENDPOINT_URL_STS: aws.url,
        },
      })
      await spark.run('None')
    })

    afterAll(async () => {
      await spark?.stop()
      stack.dispose()
    })

    const roundTrip = (bucket) =>
      spark.run('spark.sql("select \'a\'").write.text(url); spark.read.text(url).first()[0]', {
        url: `s3a://${bucket.name}/rows`,
      })

    test("the mount's keys sign, under the job's KMS key, and every request agrees to pay", async () => {
      gateway.add(direct.name, requesterPays())
      expect(await roundTrip(direct)).toBe('a')
      expect(await encryptions(direct)).toEqual([jobKey.encryption])
      expect(signers(gateway.requests(direct.name))).toEqual([adminKeys.AWS_ACCESS_KEY_ID])
      expect(gateway.requests(direct.name).filter(({ status }) => status === 403)).toEqual([])
    })

    test("without directAccess the pod's role signs, and the JVM's own authorities still count", async () => {
      const bucket = await pod.bucket({ directAccess: false, location: { endpoint: aws.url } })
      expect(await roundTrip(bucket)).toBe('a')
      expect(signers(aws.requests(bucket.name))).toEqual([role.AccessKeyId])
      expect(await encryptions(bucket)).toEqual([jobKey.encryption])
    })

    test("the job's own label for executors wins", async () => {
      expect(await spark.run('sc.getConf().get("spark.kubernetes.executor.label.s3mount.dev/cluster")')).toBe('own')
    })
  })

  test("a submitter in cluster mode passes on the job's settings, and none of its own pod's", async () => {
    let submitted
    const master = createServer(
      answering(async (request) => {
        submitted = await json(request)
        const answer = { action: 'CreateSubmissionResponse', serverSparkVersion: version, success: false }
        return { body: JSON.stringify(answer) }
      }),
    )
    using server = await listen(master)
    using pod = new PodFolder(jar, process.env.S3_ENDPOINT)
    pod.update({ s3aPolicies: [{ encryption: policyKey.encryption }] })
    pod.write('../job.conf', 'spark.submit.deployMode cluster\nspark.master.rest.enabled true\nspark.hadoop.own yes\n')

    const home = await sparkHome(version)
    const options = ['--master', server.url.replace('http', 'spark'), '--properties-file', join(pod.root, 'job.conf')]
    const env = { ...process.env, ...pod.env(), SPARK_HOME: home, SPARK_LOCAL_IP: '127.0.0.1' }
    const { stderr } = await attempt([join(home, 'bin/spark-submit'), ...options, '--class', 'Job', jar], '', { env })

    if (!submitted) throw new Error(stderr)
    const names = Object.keys(submitted.sparkProperties)
    expect(names.filter((name) => /hadoop|kubernetes/.test(name))).toEqual(['spark.hadoop.own'])
  })
})
