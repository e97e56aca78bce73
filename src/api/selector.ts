import { z } from 'zod'
import { rules } from './rules.ts'

const labelValue = z.string().max(63)

const requirementSchema = z
  .object({
    key: z.string().min(1).max(317),
    operator: z.enum(['In', 'NotIn', 'Exists', 'DoesNotExist']),
    values: z.array(labelValue).max(64).optional(),
  })
  .meta(
    rules({
      rule: "(self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)",
      message: 'give values with In and NotIn, and none with Exists and DoesNotExist',
    }),
  )

export const selectorSchema = z
  .object({
    matchLabels: z.record(z.string(), labelValue).meta({ maxProperties: 32 }).optional(),
    matchExpressions: z.array(requirementSchema).max(32).optional(),
  })
  .meta({ 'x-kubernetes-map-type': 'atomic' })

export type Selector = z.infer<typeof selectorSchema>
export type Labels = Record<string, string>

/** An absent or empty selector selects everything. */
export function selects(selector: Selector | undefined, labels: Labels): boolean {
  if (!selector) return true
  return (
    Object.entries(selector.matchLabels ?? {}).every(([key, value]) => labels[key] === value) &&
    (selector.matchExpressions ?? []).every((requirement) => meets(requirement, labels))
  )
}

export function selectsEverything(selector: Selector | undefined): boolean {
  return Object.keys(selector?.matchLabels ?? {}).length === 0 && (selector?.matchExpressions ?? []).length === 0
}

function meets({ key, operator, values = [] }: z.infer<typeof requirementSchema>, labels: Labels): boolean {
  const value = Object.hasOwn(labels, key) ? labels[key] : undefined
  switch (operator) {
    case 'In':
      return value !== undefined && values.includes(value)
    case 'NotIn':
      return value === undefined || !values.includes(value)
    case 'Exists':
      return value !== undefined
    case 'DoesNotExist':
      return value === undefined
  }
}
