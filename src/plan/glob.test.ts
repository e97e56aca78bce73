import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { matchesAny } from './glob.ts'

test('agrees with a regular expression', async () => {
  const text = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 7 })
  const property = fc.property(text('a', 'b', '.', '*', '?'), text('a', 'b', '.'), (pattern, name) => {
    const expression = new RegExp(`^${pattern.replaceAll('.', '\\.').replaceAll('?', '.').replaceAll('*', '.*')}$`)
    expect(matchesAny([pattern], name)).toBe(expression.test(name))
  })
  await fc.assert(property, { seed: 1, numRuns: 3000 })
})
