// The file calls of dbutils on a real engine, with no Spark and no cluster.
import { open } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { buildJar } from '../../scripts/spark/jar.ts'
import { compileDriver, Driver, JAVA_DRIVER, LANGUAGES, PYTHON_DRIVER, QUICK_JAVA } from '../dbutils/driver.ts'
import { refusal } from '../stand-ins/gateway/answer.ts'
import { startGateway } from '../stand-ins/gateway/gateway.ts'
import { Bucket } from '../support/bucket.ts'
import { PodRoot } from './mounts-pod.ts'

const [jar, gateway, bucket] = await Promise.all([buildJar(), startGateway(), new Bucket().create()])
const pod = new PodRoot(jar)
await Promise.all([pod.add('data', bucket, gateway.url), compileDriver(jar, pod.scratch)])
afterAll(async () => {
  await pod.remove()
  gateway[Symbol.dispose]()
})

function behave(behaviour) {
  const end = gateway.add(bucket.name, behaviour)
  onTestFinished(() => void end())
}

describe.for(LANGUAGES)('dbutils in %s', (language) => {
  const dir = `/mnt/data/${language}`
  let driver
  beforeAll(() => {
    const java = [...QUICK_JAVA, '-cp', pod.scratch, JAVA_DRIVER]
    const env = { ...pod.env, KUBERNETES_SERVICE_HOST: undefined }
    driver = new Driver(language === 'Java' ? java : ['python3', PYTHON_DRIVER], env)
    return () => driver.stop()
  })

  test("a write whose new file is replaced meanwhile leaves the other writer's file", async () => {
    const key = `${language}/race`
    behave(async (request, next) => {
      if (request.method === 'PUT' && request.key === key && request.body.length > 0) await bucket.put(key, 'theirs')
      return next()
    })
    // ESTALE, in German.
    expect(await driver.failure('fs.put', `${dir}/race`, 'ours')).toContain('Veraltete')
    expect(await bucket.read(key)).toBe('theirs')
  })

  test('a copy whose source is replaced meanwhile leaves no part of it', async () => {
    const key = `${language}/source`
    await bucket.put(key, Buffer.alloc(12 << 20))
    behave(async (request, next) => {
      if (request.operation === 'GetObject' && request.key === key && 'if-match' in request.headers)
        await bucket.put(key, 'new')
      return next()
    })
    await driver.failure('fs.cp', `${dir}/source`, `${dir}/copy`)
    expect(await bucket.keys()).not.toContain(`${language}/copy`)
  })

  test('a denied write says where to look, and leaves no file', async () => {
    behave((request, next) =>
      request.key?.endsWith('denied') && request.body.length > 0 ? refusal(request, 403, 'AccessDenied') : next(),
    )
    expect(await driver.failure('fs.put', `${dir}/denied`, 'text')).toContain('kubectl get s3mounts')
    expect(await bucket.keys()).not.toContain(`${language}/denied`)
  })

  test('nothing is below a file, and a tree is removed around an open file', async () => {
    await driver.call('fs.put', `${dir}/tree/open`, 'text')
    expect(await driver.call('fs.rm', `${dir}/tree/open/below`)).toBe(false)
    await using _reading = await open(join(pod.root, 'data', language, 'tree/open'))
    expect(await driver.call('fs.rm', `${dir}/tree`, true)).toBe(true)
    expect((await bucket.keys()).filter((key) => key.startsWith(`${language}/tree`))).toEqual([])
  })
})
