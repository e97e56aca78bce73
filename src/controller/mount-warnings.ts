import { MESSAGE_LIMIT } from '../api/conditions.ts'
import type { Problem } from '../api/problem.ts'
import { WARNING, type Warning } from '../api/warnings.ts'

export interface WarningFacts {
  /** Why writes fail. */
  limitation: Problem | undefined
  /** Why some selected pods lack the mount. */
  excused: readonly string[]
}

/** `status.warnings` of a mount that is Ready, the gravest first. */
export function warningsOf({ limitation, excused }: WarningFacts): Warning[] {
  const [first, ...more] = excused.toSorted()
  const messages = {
    [WARNING.writesFail]: limitation?.message,
    [WARNING.podsWithoutMount]: first && `${first}${more.length > 0 ? ` ${more.length} more pods lack it.` : ''}`,
  }
  return Object.entries(messages).flatMap(([reason, message]) =>
    message ? { reason, message: message.slice(0, MESSAGE_LIMIT).toWellFormed() } : [],
  )
}

/** The dbutils of release 0.1.0 looks for ", but ", and prints a message that has it. */
export function withWarnings(message: string, warnings: readonly Warning[]): string {
  return warnings.length > 0 ? `${message}, but ${warnings.map((each) => each.message).join(' Also, ')}` : message
}
