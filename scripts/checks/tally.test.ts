import { join } from 'node:path'
import { expect, test } from 'vitest'
import { checkout } from '../host/paths.ts'
import { readGoEvents } from './go-test.ts'
import { judged } from './tally.ts'
import { readVitestReport } from './vitest.ts'

const file = (name, status, ...tests) => ({
  name: join(checkout, name),
  status,
  assertionResults: tests.map((result) => ({ fullName: 'it', status: result })),
})

test('vitest: a skipped test and a file that cannot load both fail', () => {
  const report = { testResults: [file('a', 'passed', 'passed', 'skipped'), file('b', 'failed')] }
  expect(readVitestReport(report, false)).toEqual({ passed: 1, failures: ['a: it (skipped)', 'b'] })
})

test('vitest: tests that a filter left out do not fail', () => {
  const report = { testResults: [file('a', 'failed', 'passed', 'skipped', 'failed')] }
  expect(readVitestReport(report, true)).toEqual({ passed: 1, failures: ['a: it (failed)'] })
})

test('go test: skips fail, and only what did not pass is shown', () => {
  const events = Object.entries({ A: 'pass', B: 'fail', C: 'skip' }).flatMap(([Test, Action]) => [
    { Action: 'output', Package: 'p', Test, Output: Test },
    { Action, Package: 'p', Test },
  ])
  const withoutTests = { Action: 'skip', Package: 'q' }
  const json = [...events, withoutTests].map((event) => JSON.stringify(event)).join('\n')
  expect(readGoEvents(json)).toEqual({ passed: 1, failures: ['p: B (fail)', 'p: C (skip)'], text: 'BC' })
})

test('a runner that exits with an error, or runs nothing, has failed', () => {
  expect(judged('go test', 0, { passed: 3, failures: [] }).failures).toEqual([])
  expect(judged('go test', 1, { passed: 3, failures: [] }).failures).toEqual(['go test exited with 1'])
  expect(judged('go test', 0, { passed: 0, failures: [] }).failures).toEqual(['go test ran no test'])
})
