// Our parsers, fed what their authors did not think of. src/databricks/import has a fuzz test of its own.
import * as fc from 'fast-check'
import { posix } from 'node:path'
import { rootCertificates } from 'node:tls'
import { applyPatch } from 'rfc6902'
import { expect, test } from 'vitest'
import {
  parseEncryption,
  parseMountPoint,
  MountOptionError,
  splitSource,
  translateConfigs,
} from '../../src/databricks/mount-options.ts'
import { milliseconds } from '../../src/api/duration.ts'
import { matchesAny } from '../../src/plan/glob.ts'
import { annotation } from '../../src/api/names.ts'
import { summarisePod } from '../../src/plan/pod/summary.ts'
import { ProblemError } from '../../src/api/problem.ts'
import { selects } from '../../src/api/selector.ts'
import { formatSource, parseSource } from '../../src/api/source.ts'
import { readCaBundle } from '../../src/aws/ca-bundle.ts'
import { readCredentials } from '../../src/aws/secret-credentials.ts'
import { assign } from '../../src/plan/assignment.ts'
import { injection } from '../../src/webhook/inject.ts'
import { Refusal } from '../../src/webhook/patch.ts'
import { damaged, holds, pods, SECRET, soup } from './inputs.ts'

/** The result, or undefined after the one error that is allowed. */
function resultOf(parse, Declared) {
  try {
    return parse()
  } catch (error) {
    if (!(error instanceof Declared)) throw error
    expect(error.message).not.toContain(SECRET)
    return undefined
  }
}

const base64 = (text) => Buffer.from(text).toString('base64')

test('a source gives a bucket and a prefix that read back the same', () =>
  holds([damaged('s3a://bucket/a/b', 's3://arn:aws:s3:eu-west-1:111122223333:accesspoint/sales/a')], (text) => {
    const source = parseSource(text)
    expect(source.bucket).toMatch(/^[a-z0-9:/._-]*$/)
    expect(source.prefix).toMatch(/^$|\/$/)
    expect(parseSource(formatSource(source))).toEqual(source)
  }))

test('keys in a URI reach neither the source nor an error', () =>
  holds([fc.stringMatching(/^[A-Za-z0-9+/=%:]{0,20}$/), soup(), soup()], (more, start, end) => {
    const split = splitSource(`s3a://AKIA:${SECRET}${more}@bucket/${end}`)
    expect(split.source).not.toContain(SECRET)
    expect(split.credentials.secretAccessKey).toContain(SECRET)
    resultOf(() => splitSource(`${start}AKIA:${SECRET}${end}`), MountOptionError)
  }))

test('a Secret gives keys that are safe in a header, or an error without them', () => {
  const names = fc.constantFrom('AWS_ACCESS_KEY_ID', 'aws_secret_access_key', 'key_id', 'access_key', 'sessionToken')
  const value = fc.oneof(damaged(SECRET).map(base64), fc.base64String())
  const file = damaged(`[default]\naws_access_key_id = AKIA\naws_secret_access_key = ${SECRET}\n`)
  const entries = fc.oneof(
    fc.dictionary(names, value, { minKeys: 2 }),
    file.map((text) => ({ credentials: base64(text) })),
  )
  const named = fc.constantFrom(undefined, undefined, 'key_id', 'constructor', '__proto__')
  return holds([entries, named], (data, accessKeyIdKey) => {
    const keys = resultOf(() => readCredentials({ name: 'aws', accessKeyIdKey }, data), ProblemError)
    if (!keys) return
    expect(keys.accessKeyId + (keys.sessionToken ?? '')).toMatch(/^[!-~]+$/)
    expect(keys.secretAccessKey).toMatch(/^\P{Cc}+$/u)
  })
})

test('a CA bundle gives certificates and nothing that lay beside them', () => {
  const key = `-----BEGIN PRIVATE KEY-----\n${SECRET}\n-----END PRIVATE KEY-----\n`
  return holds([damaged(`${key}${rootCertificates[0]}\n${key}`)], (text) => {
    const pem = resultOf(() => readCaBundle({ name: 'ca' }, { 'ca.crt': base64(text) }), ProblemError) ?? ''
    expect(pem).toMatch(/^(-----BEGIN CERTIFICATE-----\n[A-Za-z0-9+/=\n]+-----END CERTIFICATE-----\n)*$/)
    expect(pem).not.toContain(SECRET)
  })
})

test('a glob matches what its regular expression matches', () =>
  holds([fc.stringMatching(/^[ab.*?]{0,6}$/), fc.stringMatching(/^[ab.]{0,6}$/)], (glob, name) => {
    const pattern = glob.replaceAll('.', '\\.').replaceAll('?', '.').replaceAll('*', '.*')
    expect(matchesAny([glob], name)).toBe(new RegExp(`^${pattern}$`).test(name))
  }))

test('a duration is the sum of its parts', () => {
  const units = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 }
  const part = fc.tuple(fc.nat(99_999), fc.constantFrom(...Object.keys(units)))
  return holds([fc.array(part, { minLength: 1, maxLength: 4 })], (parts) => {
    const sum = parts.reduce((total, [eighths, unit]) => total + (eighths / 8) * units[unit], 0)
    expect(milliseconds(parts.map(([eighths, unit]) => `${eighths / 8}${unit}`).join(''))).toBe(Math.round(sum))
  })
})

test("a selector sees a pod's own labels and nothing that objects inherit", () => {
  const word = fc.constantFrom('a', 'b', '', 'constructor', 'toString', '__proto__')
  return holds([fc.array(fc.tuple(word, word)), word, word], (pairs, key, value) => {
    const has = new Map(pairs)
    const labels = Object.fromEntries(pairs)
    const meets = (operator, values) => selects({ matchExpressions: [{ key, operator, values }] }, labels)
    expect(selects({ matchLabels: { [key]: value } }, labels)).toBe(has.get(key) === value)
    expect([meets('In', [value]), !meets('NotIn', [value])]).toEqual(Array(2).fill(has.get(key) === value))
    expect([meets('Exists'), !meets('DoesNotExist')]).toEqual(Array(2).fill(has.has(key)))
  })
})

test("Databricks' mount point gives a valid name, and a path that stays below /mnt", () =>
  holds([damaged('/mnt/sales', 'dbfs:/mnt/Raw_1/sales/')], (text) => {
    const point = resultOf(() => parseMountPoint(text), MountOptionError)
    if (!point) return
    expect(point.name).toMatch(/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/)
    expect(posix.resolve('/mnt', point.mountName)).toBe(`/mnt/${point.mountName}`)
  }))

test("Databricks' encryption gives one of our types", () =>
  holds([damaged('sse-s3', 'sse-kms:alias/a', 'aws:kms:dsse')], (text) => {
    const type = resultOf(() => parseEncryption(text), MountOptionError)?.type
    expect([undefined, 'SSE-S3', 'SSE-KMS', 'DSSE-KMS']).toContain(type)
  }))

test("the keys in Databricks' extra_configs reach neither the spec nor an error", () => {
  const options = [
    'access.key',
    'endpoint',
    'credentialsType',
    'path.style.access',
    'encryption.key',
    'assumed.role.arn',
  ]
  const others = fc.dictionary(damaged(...options.map((name) => `fs.s3a.${name}`)), soup(), { maxKeys: 2 })
  const place = fc.constantFrom('fs.s3a.secret.key', 'spark.hadoop.fs.s3a.secret.key ', 'fs.s3n.awsSecretAccessKey')
  return holds([others, place], (configs, name) => {
    const all = { 'fs.s3a.access.key': 'AKIA', ...configs, [name]: SECRET }
    expect(JSON.stringify(resultOf(() => translateConfigs(all), MountOptionError)?.spec ?? {})).not.toContain(SECRET)
  })
})

test('a pod is refused, or gets a patch that applies and is needed once', () =>
  holds([pods], (pod) => {
    const patch = resultOf(() => injection(pod, 'image'), Refusal)
    if (!patch) return
    const patched = structuredClone(pod)
    expect(applyPatch(patched, structuredClone(patch)).filter(Boolean)).toEqual([])
    expect(injection(patched, 'image')).toEqual([])
  }))

test("every place that a pod's summary names lies below its root", () =>
  holds([pods], (pod) => {
    const ours = { name: 's3mount', mountPath: '/mnt' }
    const containers = pod.spec.containers.map((one) => ({ ...one, volumeMounts: [ours, ...one.volumeMounts] }))
    const { mountPoints, required } = summarisePod({ ...pod, spec: { ...pod.spec, containers } })
    for (const path of [...mountPoints.map((point) => point.path), ...required.filter(Boolean)]) {
      expect(posix.resolve('/target', path)).toBe(`/target/${path}`)
    }
  }))

test("whatever its author writes, a pod's share of the node's plan stays small", () => {
  const names = (count, length) => Array.from({ length: count }, (_, index) => `${index}`.padEnd(length, 'x'))
  for (const [count, length] of [
    [40_000, 1],
    [400, 512],
    [1, 200_000],
  ]) {
    const list = names(count, length).join(',')
    const annotations = { [annotation.require]: list, [annotation.only]: list, [annotation.refresh]: list }
    const own = names(count, length).map((name) => ({ name: 'own', mountPath: `/mnt/${name}` }))
    const containers = [`/${list}`, '/mnt'].map((mountPath) => ({
      volumeMounts: [{ name: 's3mount', mountPath }, ...own],
    }))
    const pod = summarisePod({ metadata: { namespace: 'ns', annotations }, spec: { containers } })
    const { plan } = assign(pod, { resolvedMounts: [], policies: [] })
    // 250 such pods fit into one message.
    expect(JSON.stringify(plan).length).toBeLessThan(256 * 1024)
  }
})

// A parser that backtracks would run into the test's time limit.
test.for(['a', '/', ' ', ':', '@', '"', '*a', 'a/', '[', ' #', '-----BEGIN CERTIFICATE-----'])(
  'a flood of %j hangs no parser',
  (piece) => {
    const flood = `${piece.repeat(250_000 / piece.length)}\0!`
    const secret = { credentials: base64(flood), 'ca.crt': base64(flood) }
    expect(() => readCredentials({ name: 'aws' }, secret)).toThrow(ProblemError)
    expect(() => readCaBundle({ name: 'ca' }, secret)).toThrow(ProblemError)
    expect(() => parseMountPoint(`/mnt/${flood}`)).toThrow(MountOptionError)
    expect(() => parseEncryption(flood)).toThrow(MountOptionError)
    expect(matchesAny([flood], 'a'.repeat(63))).toBe(false)
    resultOf(() => splitSource(`s3://${flood}`), MountOptionError)
    parseSource(`s3://${flood}`)
    for (const name of Object.values(annotation)) {
      const pod = { metadata: { annotations: { [name]: flood } }, spec: { containers: [{ name: 'main' }] } }
      resultOf(() => injection(pod, 'image'), Refusal)
      summarisePod(pod)
    }
  },
)
