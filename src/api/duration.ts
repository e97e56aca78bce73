import { z } from 'zod'
import { matches, quoting, rules } from './rules.ts'

export const DURATION = /^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$/
const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 }

export function durationSchema(least: string, most: string): z.ZodString {
  return z
    .string()
    .max(32)
    .meta(
      rules(
        quoting({
          rule: `${matches('self', DURATION)} && duration(self) >= duration('${least}') && duration(self) <= duration('${most}')`,
          message: `write a duration from ${least} to ${most}, with a unit: 30s, 10m or 1h30m`,
        }),
      ),
    )
}

export function milliseconds(duration: string): number {
  let total = 0
  for (const [, amount, unit = ''] of duration.matchAll(/([0-9.]+)(ms|s|m|h)/g)) {
    total += Number(amount) * (UNIT_MS[unit] ?? 0)
  }
  return Math.round(total)
}
