import { Findings, type Report } from './findings.ts'
import { readText } from './formats.ts'
import { decode } from './input.ts'
import { reportUnread } from './ledger.ts'
import { manifestsFor, type Manifest } from './manifests.ts'

export interface Input {
  name: string
  /** The file's bytes, or why they could not be read. */
  content: Buffer | Error
}

export function translate(
  inputs: Input[],
  options: { namespace?: string; encoding?: string } = {},
): { manifests: Manifest[]; reports: Report[] } {
  const found = new Findings()
  for (const { name, content } of inputs) {
    const [start, count, reported] = [{ file: name, line: 1 }, found.count, found.reports.length]
    found.attempt(start, () => {
      if (content instanceof Error) throw content
      readText(decode(content, options.encoding), name, found)
    })
    reportUnread(found, found.reports.slice(reported))
    if (found.count === count) found.remark(start, 'the file has no mount and no S3 setting')
  }
  const manifests = manifestsFor(found, options.namespace)
  const order = new Map(inputs.map(({ name }, index) => [name, index]))
  const reports = found.reports.toSorted(
    ({ place: a }, { place: b }) => order.get(a.file)! - order.get(b.file)! || a.line - b.line,
  )
  return { manifests, reports }
}
