import { decode } from './input.ts'
import { manifestsFor, type Manifest } from './manifests/manifests.ts'
import { reportUnread } from './mentions.ts'
import { readText } from './readers/formats.ts'
import { ImportResults, type Diagnostic } from './results.ts'

export interface Input {
  name: string
  /** The file's bytes, or why they could not be read. */
  content: Buffer | Error
}

/** Reads the files and makes the manifests. What cannot be translated gives a diagnostic, never an exception. */
export function translate(
  inputs: Input[],
  options: { namespace?: string; encoding?: string } = {},
): { manifests: Manifest[]; diagnostics: Diagnostic[] } {
  const results = new ImportResults()
  for (const { name, content } of inputs) {
    const [start, count, reported] = [{ file: name, line: 1 }, results.count, results.diagnostics.length]
    results.attempt(start, () => {
      if (content instanceof Error) throw content
      readText(decode(content, options.encoding), name, results)
    })
    reportUnread(results, results.diagnostics.slice(reported))
    if (results.count === count) results.note(start, 'the file has no mount and no S3 setting')
  }
  const manifests = manifestsFor(results, options.namespace)
  const order = new Map(inputs.map(({ name }, index) => [name, index]))
  const diagnostics = results.diagnostics.toSorted(
    ({ location: a }, { location: b }) => order.get(a.file)! - order.get(b.file)! || a.line - b.line,
  )
  return { manifests, diagnostics }
}
