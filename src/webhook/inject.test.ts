import * as fc from 'fast-check'
import { applyPatch } from 'rfc6902'
import { expect, test } from 'vitest'
import { injection } from './inject.ts'

function injected(pod) {
  const copy = structuredClone(pod)
  expect(applyPatch(copy, injection(pod)).filter(Boolean)).toEqual([])
  return copy
}

const plain = { noNullPrototype: true }
const ownMount = fc.record({ name: fc.constant('own'), mountPath: fc.constantFrom('/data', '/mnt/a', '/mnt2') }, plain)
const container = fc.record(
  { name: fc.constantFrom('a', 'b'), volumeMounts: fc.array(ownMount, { maxLength: 2 }), futureField: fc.string() },
  { requiredKeys: ['name'], ...plain },
)
const spec = fc.record(
  {
    containers: fc.array(container, { minLength: 1, maxLength: 3 }),
    initContainers: fc.array(container, { maxLength: 3 }),
    volumes: fc.constant([{ name: 'own', emptyDir: {} }]),
    futureField: fc.string(),
  },
  { requiredKeys: ['containers'], ...plain },
)

test('adds one volume to every container, once, and but for variables changes nothing else', async () => {
  const withoutOurs = (pod) =>
    JSON.parse(JSON.stringify(pod), (key, value) => {
      if (key === 'env') return undefined
      if (key !== 'volumes' && key !== 'volumeMounts') return value
      const others = value.filter(({ name }) => name !== 's3mount')
      return others.length > 0 ? others : undefined
    })
  const property = fc.property(spec, (podSpec) => {
    const pod = { metadata: {}, spec: podSpec }
    const result = injected(pod)
    for (const { volumeMounts } of [...result.spec.containers, ...(result.spec.initContainers ?? [])]) {
      expect(volumeMounts.filter(({ name }) => name === 's3mount')).toEqual([
        { name: 's3mount', mountPath: '/mnt', readOnly: true, mountPropagation: 'HostToContainer' },
      ])
    }
    expect(withoutOurs(result.spec)).toEqual(withoutOurs(pod.spec))
    expect(injection(result)).toEqual([])
  })
  await fc.assert(property, { seed: 1 })
})

const podWith = (annotations, volumeMounts, volumes) => ({
  metadata: { annotations },
  spec: { volumes, containers: [{ name: 'main' }, { name: 'side', volumeMounts }] },
})

test('takes another root, and leaves skipped containers alone', () => {
  const own = [{ name: 'own', mountPath: '/s3' }]
  const annotations = { 's3mount.dev/root': '/s3/\r\n', 's3mount.dev/skip-containers': 'other, side\n' }
  const [main, side] = injected(podWith(annotations, own)).spec.containers
  expect(main.volumeMounts).toMatchObject([{ mountPath: '/s3' }])
  expect(side.volumeMounts).toEqual(own)
})

test.for(['/mnt', '/mnt/', '//mnt', 'mnt', '/mnt/.s3mount/x'])('refuses a volume at %s', (mountPath) => {
  expect(() => injection(podWith({}, [{ name: 'own', mountPath }]))).toThrow('s3mount.dev/root')
})

test.for(['', '/', 's3', '/a/../b', '/proc/x', '/etc/', '/a b'])('refuses the root "%s"', (root) => {
  expect(() => injection(podWith({ 's3mount.dev/root': root }))).toThrow('plain absolute path')
})

test.for([{ emptyDir: {} }, { csi: { driver: 's3mount.dev' } }])('refuses %j under our name', (source) => {
  expect(() => injection(podWith({}, [], [{ name: 's3mount', ...source }]))).toThrow('reserved')
})

const AGENT = '-javaagent:/mnt/.s3mount/s3mount.jar'
const fromSecret = (name) => ({ name, valueFrom: { secretKeyRef: { name: 's', key: 'k' } } })
const envOf = (main, annotations) =>
  injected({ metadata: { annotations }, spec: { containers: [{ name: 'main', ...main }] } }).spec.containers[0].env
const AWS = { name: 'AWS_CONFIG_FILE', value: '/mnt/.s3mount/aws/config' }

test("merges with the container's JVM options, also after another webhook has added its own", () => {
  const tool = { name: 'JAVA_TOOL_OPTIONS', value: '-Xss1m' }
  const once = envOf({ env: [tool, { name: '_JAVA_OPTIONS', value: '-Da="b c"' }] })
  expect(once).toEqual([tool, { name: '_JAVA_OPTIONS', value: `${AGENT} -Da="b c"` }, AWS])
  const again = envOf({ env: [...once, { name: '_JAVA_OPTIONS', value: '-Dlate=1' }] })
  expect(again).toEqual([...once, { name: '_JAVA_OPTIONS', value: `${AGENT} -Dlate=1` }])
})

test('takes another JVM variable where one comes from elsewhere', () => {
  const env = [fromSecret('_JAVA_OPTIONS')]
  expect(envOf({ env })).toEqual([...env, { name: 'JAVA_TOOL_OPTIONS', value: AGENT }, AWS])
  const all = [...env, fromSecret('JAVA_TOOL_OPTIONS'), fromSecret('JDK_JAVA_OPTIONS')]
  expect(() => envOf({ env: all })).toThrow('s3mount.dev/jvm')
})

test("sets no JVM variable if told so, and hides no AWS configuration of the pod's own", () => {
  const annotations = { 's3mount.dev/jvm': 'False\n' }
  expect(envOf({}, annotations)).toEqual([AWS])
  expect(envOf({ volumeMounts: [{ name: 'own', mountPath: '/home/a/.aws' }] }, annotations)).toBeUndefined()
  expect(() => envOf({}, { 's3mount.dev/jvm': 'no' })).toThrow('must be "true" or "false"')
})

test("dbutils comes after the container's own PYTHONPATH, and only on request", () => {
  const annotations = { 's3mount.dev/jvm': 'false', 's3mount.dev/dbutils': 'true' }
  const path = (value) => ({ name: 'PYTHONPATH', value })
  expect(envOf({}, annotations)).toEqual([path('/mnt/.s3mount/python'), AWS])
  const merged = envOf({ env: [path('/app')] }, annotations)
  expect(merged).toEqual([path('/app:/mnt/.s3mount/python'), AWS])
  expect(envOf({ env: merged }, annotations)).toEqual(merged)
  expect(envOf({ env: [fromSecret('PYTHONPATH')] }, annotations)[1]).toEqual(path('$(PYTHONPATH):/mnt/.s3mount/python'))
})
