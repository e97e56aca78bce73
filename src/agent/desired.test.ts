import { expect, test } from 'vitest'
import { anAppliedMount, aPod, clusterConfig, edited, grantSources } from '../../test/support/objects.ts'
import { assign } from '../plan/assignment.ts'
import { grantOf } from '../plan/grant.ts'
import { nodePlan } from '../plan/node-plan.ts'
import { desiredFrom, tableMounts } from './desired.ts'

function after(earlier, mounts, { sources = grantSources, pod = aPod('p') } = {}) {
  const grants = mounts.map((mount) => grantOf(mount, sources))
  return desiredFrom(nodePlan([assign(pod, grants)], clusterConfig), 'uid-p', earlier)
}

const mount = anAppliedMount('m')
const working = after(undefined, [mount])
const [entry] = tableMounts(working)
const keyless = { sources: { ...grantSources, material: () => undefined } }

test('only an entry for the pod takes its mounts away', () => {
  expect(after(working, [], { pod: aPod('other') })).toBe(working)
  expect(tableMounts(after(working, []))).toEqual([])
})

test('while the controller has no checked keys, a pod keeps its own and still obeys restrictions', () => {
  expect(tableMounts(after(undefined, [mount], keyless))).toEqual([])
  expect(tableMounts(after(working, [mount], keyless))).toEqual([entry])
  expect(tableMounts(after(working, [edited(mount, { readOnly: true })], keyless))).toEqual([
    { ...entry, settings: { ...entry.settings, readOnly: true } },
  ])
})

test('kept keys never go to another bucket', () => {
  expect(tableMounts(after(working, [anAppliedMount('m', { source: 's3://other' })], keyless))).toEqual([entry])
})

test('a refresh changes the settings in place; another source replaces the mount', () => {
  const [refreshed] = tableMounts(after(working, [mount], { pod: aPod('p', { refresh: '1' }) }))
  expect(refreshed.id).toBe(entry.id)
  expect(refreshed.settings.refresh).not.toBe(entry.settings.refresh)
  expect(tableMounts(after(working, [anAppliedMount('m', { source: 's3://other' })]))[0].id).not.toBe(entry.id)
})
