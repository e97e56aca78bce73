// Applies the rules of the CRDs here, so that the API server accepts whatever is printed.
import { celEnv, parse, plan, type CelInput } from '@bufbuild/cel'
import type { z } from 'zod'
import { openApiSchema, type JsonSchema } from '../../../api/crd.ts'
import type { Rule } from '../../../api/rules.ts'
import { Untranslatable } from '../results.ts'

const environment = celEnv()
const programs = new Map<string, (variables: { self: CelInput }) => unknown>()

/** Returns a function that throws if a spec breaks a rule. No message quotes a value. */
export function validator(schema: z.ZodType): (spec: object) => void {
  const rules = openApiSchema(schema)
  return (spec) => {
    const { data, error } = schema.safeParse(spec)
    const [issue] = error?.issues ?? []
    if (issue) throw new Untranslatable(`spec.${issue.path.join('.')} would be refused: ${issue.message}`)
    check(rules, data, 'spec')
  }
}

function check(schema: JsonSchema, self: unknown, path: string): void {
  if (self === undefined) return
  if (schema.maxProperties !== undefined && Object.keys(self as object).length > schema.maxProperties) {
    throw new Untranslatable(`${path} would be refused: keep at most ${schema.maxProperties} entries`)
  }
  for (const { rule, message, fieldPath = '' } of (schema['x-kubernetes-validations'] ?? []) as Rule[]) {
    if (!holds(rule, self)) {
      throw new Untranslatable(`${path}${fieldPath} would be refused: ${message}`)
    }
  }
  if (Array.isArray(self)) for (const item of self) check(schema.items as JsonSchema, item, path)
  for (const [name, field] of Object.entries(schema.properties ?? {})) {
    check(field as JsonSchema, (self as Record<string, unknown>)[name], `${path}.${name}`)
  }
}

function holds(rule: string, self: unknown): boolean {
  if (!programs.has(rule)) programs.set(rule, plan(environment, parse(rule)))
  return programs.get(rule)!({ self: self as CelInput }) === true
}
