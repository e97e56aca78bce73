import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { KINDS, openApiSchema } from '../../src/api/crd.ts'
import { FAULTS } from '../../src/api/problem.ts'
import { WARNING } from '../../src/api/warnings.ts'

const pageOf = (kind) => readFileSync(`docs/reference/${kind.toLowerCase()}.md`, 'utf8')

/** The dotted path of every field below a schema, such as `spec.auth.type`. */
function pathsOf({ properties = {} }, parent) {
  return Object.entries(properties).flatMap(([name, field]) => [
    `${parent}.${name}`,
    ...pathsOf(field, `${parent}.${name}`),
  ])
}

const isTopLevel = (path) => path.split('.').length === 2

describe.each(KINDS)('the reference of $kind', ({ kind, schema }) => {
  const page = pageOf(kind)
  const { properties } = openApiSchema(schema)
  const [spec, status] = [pathsOf(properties.spec, 'spec'), pathsOf(properties.status, 'status')]
  const headings = page.match(/(?<=^#+ )spec\..*/gm)

  test('has a heading for each field of the spec, and for no other', () => {
    expect(headings.filter(isTopLevel).toSorted()).toEqual(spec.filter(isTopLevel).toSorted())
    expect(spec).toEqual(expect.arrayContaining(headings))
  })

  test('names each nested field under the heading of its parent', () => {
    const sections = page.split(/^#{2,3} /m)
    const unnamed = spec.filter((path) => {
      const parts = path.split('.')
      const section = sections.find((text) => text.startsWith(`spec.${parts[1]}\n`))
      return !isTopLevel(path) && !new RegExp(`[\`.]${parts.at(-1)}\\b`).test(section ?? '')
    })
    expect(unnamed).toEqual([])
  })

  test('names each field of the status', () => {
    expect(status.filter((path) => isTopLevel(path) && !page.includes(`\`${path}\``))).toEqual([])
  })
})

test('the reference of S3Mount explains each fault and each warning', () => {
  const page = pageOf('S3Mount')
  expect([...FAULTS, ...Object.values(WARNING)].filter((reason) => !page.includes(`\`${reason}\``))).toEqual([])
})
