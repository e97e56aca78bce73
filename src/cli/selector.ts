import type { Selector } from '../api/selector.ts'
import { UserError } from './errors.ts'

const TERM =
  /^\s*(?:(!?)\s*([\w./-]+)|([\w./-]+)\s*(==?|!=)\s*([\w.-]*)|([\w./-]+)\s+(in|notin)\s*\(([\w.,\s-]+)\))\s*$/

/** kubectl's `-l`. */
export function parseSelector(text: string): Selector {
  const matchLabels: Record<string, string> = {}
  const matchExpressions: NonNullable<Selector['matchExpressions']> = []
  for (const term of text.split(/,(?![^(]*\))/)) {
    const [, not, bare, key, comparison, value = '', setKey, operator, values = ''] = TERM.exec(term) ?? []
    if (bare) matchExpressions.push({ key: bare, operator: not ? 'DoesNotExist' : 'Exists' })
    else if (key && comparison !== '!=' && !Object.hasOwn(matchLabels, key)) matchLabels[key] = value
    else if (key) matchExpressions.push({ key, operator: comparison === '!=' ? 'NotIn' : 'In', values: [value] })
    else if (setKey) {
      const listed = values.split(',').map((entry) => entry.trim())
      matchExpressions.push({ key: setKey, operator: operator === 'in' ? 'In' : 'NotIn', values: listed })
    } else throw new UserError(`cannot read "${term}" in the selector. Write terms such as team=bi or "tier in (a,b)".`)
  }
  return {
    ...(Object.keys(matchLabels).length > 0 && { matchLabels }),
    ...(matchExpressions.length > 0 && { matchExpressions }),
  }
}

/** As `-l` takes it, and the same text for selectors that differ only in their order. */
export function formatSelector(selector: Selector | undefined): string {
  const terms = [
    ...Object.entries(selector?.matchLabels ?? {}).map(([key, value]) => `${key}=${value}`),
    ...(selector?.matchExpressions ?? []).map(({ key, operator, values }) => {
      if (values?.length) return `${key} ${operator.toLowerCase()} (${values.toSorted().join()})`
      return operator === 'Exists' ? key : `!${key}`
    }),
  ]
  return terms.toSorted().join() || 'every labelled pod'
}
