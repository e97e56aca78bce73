import { readFileSync } from 'node:fs'
import { parseAllDocuments } from 'yaml'

export const EXAMPLES = new URL('../../../examples/', import.meta.url).pathname

/** The objects of a file in examples/, with each key of `swaps` replaced by its value. */
export function example(file, swaps = {}) {
  const text = Object.entries(swaps).reduce(
    (result, [from, to]) => result.replaceAll(from, to),
    readFileSync(EXAMPLES + file, 'utf8'),
  )
  return parseAllDocuments(text).map((document) => document.toJS())
}
