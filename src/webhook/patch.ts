/** One operation of a JSON Patch. Admission only ever adds. */
export interface Addition {
  op: 'add'
  path: string
  value: unknown
}

/** The pod cannot have mounts as it is written. */
export class Refusal extends Error {}

/** Adds values to the end of a list that may be absent. */
export function append(path: string, list: unknown[] | undefined, ...values: unknown[]): Addition[] {
  if (list) return values.map((value) => ({ op: 'add', path: `${path}/-`, value }))
  return values.length > 0 ? [{ op: 'add', path, value: values }] : []
}
