import { expect, test } from 'vitest'
import { KINDS } from '../../api/crd.ts'
import { columnsFor } from './mounts.ts'

const titles = (wide) =>
  columnsFor(wide)
    .map(([title]) => title)
    .join(' ')

test('the columns of 0.1.0 keep their positions', () => {
  expect(titles(false)).toMatch(/^PATH SOURCE ENCRYPTION READY REASON PODS\b/)
  expect(titles(true)).toMatch(/^PATH SOURCE ENCRYPTION READY REASON PODS NAME IDENTITY WRITES POLICY MESSAGE\b/)
  expect(KINDS[0].columns.map(({ name }) => name).join(' ')).toMatch(
    /^Source Path Identity Encryption Policy Read-only Ready Reason Pods Age Message\b/,
  )
})
