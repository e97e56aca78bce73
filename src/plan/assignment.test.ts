import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { anAppliedMount, aPod, clusterConfig, edited, grantSources } from '../../test/support/objects.ts'
import { assign } from './assignment.ts'
import { MOUNTS_PER_POD } from './mount-decision.ts'
import { overlap } from './mount-paths.ts'
import { nodePlan } from './node-plan.ts'
import { byFirstMounted } from './path-conflicts.ts'
import { resolveMount } from './resolved-mount.ts'

const assignTo = (pod, mounts, sources = grantSources) =>
  assign(pod, {
    policies: [],
    resolvedMounts: mounts.map((mount) => resolveMount(mount, sources)).toSorted(byFirstMounted),
  })
const mountsOf = (...args) => [...assignTo(...args).decisions.values()].flatMap(({ mount }) => mount ?? [])

test('no two mounts of a pod overlap, and a newer claim never displaces one', async () => {
  const paths = fc.array(fc.constantFrom('a', 'a/b', 'a/b/c', 'a/c', 'ab', 'b'), { minLength: 1, maxLength: 8 })
  const property = fc.property(paths, (names) => {
    const mounts = names.map((mountName, age) => anAppliedMount(`m${9 - age}`, { mountName }, `2026-01-0${age + 1}`))
    const given = mountsOf(aPod('p'), mounts.toReversed())
    for (const mount of given) expect(given.filter(({ path }) => overlap(path, mount.path))).toEqual([mount])
    expect(given).toEqual(expect.arrayContaining(mountsOf(aPod('p'), mounts.slice(0, -1))))
    expect(given[0].path).toBe(names[0])
  })
  await fc.assert(property, { seed: 1 })
})

test('an edit that has not passed restricts at once, and widens nothing', () => {
  const gold = { matchLabels: { tier: 'gold' } }
  const pod = aPod('p')
  expect(mountsOf(pod, [edited(anAppliedMount('m'), { readOnly: true })])).toMatchObject([{ readOnly: true }])
  expect(mountsOf(pod, [edited(anAppliedMount('m'), { podSelector: gold })])).toEqual([])
  const narrow = [anAppliedMount('m', { readOnly: true }), anAppliedMount('n', { podSelector: gold })]
  const widened = narrow.map((mount) => edited(mount, { readOnly: false, podSelector: undefined }))
  expect(mountsOf(pod, widened)).toMatchObject([{ name: 'm', readOnly: true }])
})

test.for([undefined, 'another-uid'])('a Secret whose uid is now %s gives no mount', (uid) => {
  expect(mountsOf(aPod('p'), [anAppliedMount('m')], { ...grantSources, secretUid: () => uid })).toEqual([])
})

test.for([
  ['https://s3.eu-west-1.amazonaws.com', 1],
  ['https://s3.cn-north-1.amazonaws.com.cn', 1],
  ['https://allowed.example.com:443', 1],
  ['http://allowed.example.com', 0],
  ['https://s3.amazonaws.com.example.com', 0],
  ['https://mine.execute-api.eu-west-1.amazonaws.com', 0],
])('the endpoint %s gives %i mounts, even if the status calls it applied', ([endpoint, count]) => {
  const config = { ...clusterConfig, trust: { allowedEndpoints: ['https://allowed.example.com/'] } }
  expect(mountsOf(aPod('p'), [anAppliedMount('m', { endpoint })], { ...grantSources, config })).toHaveLength(count)
})

test.for([
  [[], 0],
  [['other', 'ns-*'], 0],
  [['n?'], 1],
  [['*'], 1],
])("the node's role, allowed in %j, gives %i mounts", ([instanceProfileNamespaces, count]) => {
  const config = { ...clusterConfig, trust: { instanceProfileNamespaces } }
  const mount = anAppliedMount('m', { auth: { type: 'InstanceProfile' } })
  expect(mountsOf(aPod('p'), [mount], { ...grantSources, config })).toHaveLength(count)
})

test('a mount that took the default endpoint stays when the default changes', () => {
  const mount = anAppliedMount('m', { endpoint: 'https://former.example.com' })
  mount.status.applied.defaultEndpoint = true
  expect(mountsOf(aPod('p'), [mount])).toHaveLength(1)
})

test('mounts past the limit are refused with a reason', () => {
  const mounts = Array.from({ length: MOUNTS_PER_POD + 1 }, (_, index) => anAppliedMount(`m${1000 + index}`))
  const { plan, decisions } = assignTo(aPod('p'), mounts)
  expect(plan.mounts).toHaveLength(MOUNTS_PER_POD)
  expect(decisions.get('uid-m1100')).toMatchObject({ reason: 'TooManyMounts' })
})

test('a requirement names a path or an S3Mount', () => {
  const pod = aPod('p', { annotations: { 's3mount.dev/require': 'raw/m,m,absent' } })
  expect(assignTo(pod, [anAppliedMount('m', { mountName: 'raw/m' })]).plan.required).toEqual([
    { path: 'raw/m', blockedReason: undefined },
    { path: 'raw/m', blockedReason: undefined },
    { path: 'absent', blockedReason: expect.stringContaining('no S3Mount') },
  ])
})

test('only a pod that has yet to start hears of a check, so that running pods get no needless plan', () => {
  const unchecked = [{ ...anAppliedMount('m'), status: {} }]
  expect(assignTo(aPod('p', { phase: 'starting' }), unchecked).plan.checking).toBe(true)
  expect(assignTo(aPod('p'), unchecked).plan).toEqual(assignTo(aPod('p'), []).plan)
})

test("a node's plan holds only the mounts of its pods", () => {
  const mounts = [anAppliedMount('here'), anAppliedMount('there', { podSelector: { matchLabels: { a: 'b' } } })]
  expect(nodePlan([assignTo(aPod('p'), mounts)]).mounts).toMatchObject([{ name: 'here' }])
})

test('a pod that is given too many labels gets no mount, since we keep too few of them to tell its policies', () => {
  const pod = (count) =>
    aPod('p', { labels: Object.fromEntries(Array.from({ length: count }, (_, n) => [`l${n}`, ''])) })
  expect(mountsOf(pod(255), [anAppliedMount('m')])).toHaveLength(1)
  expect(mountsOf(pod(256), [anAppliedMount('m')])).toEqual([])
  expect(pod(10_000).labels).toEqual({ 's3mount.dev/cluster': 'etl' })
})
