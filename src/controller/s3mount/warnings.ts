import { MESSAGE_LIMIT } from '../../api/conditions.ts'
import type { ConditionSupport, EmptyPrefix } from '../../api/observations.ts'
import type { Problem } from '../../api/problem.ts'
import type { Settings } from '../../api/s3mount.ts'
import { formatSource, parseSource } from '../../api/source.ts'
import { WARNING, type Warning } from '../../api/warnings.ts'

const MISREADINGS: [pattern: RegExp, remark: string][] = [
  [/\$\{/, '"${…}" is not expanded, so all pods would share one folder of that name'],
  [/[*?{]/, '"*", "?" and "{" are plain characters, not a pattern or a query'],
  [/%[0-9A-Fa-f]{2}/, '"%" and two digits are three characters of the key, not an escape'],
]

/** What the warnings of a mount are made from. */
interface WarningInputs {
  /** The settings that pods get. */
  settings: Settings
  /** Why writes fail. */
  writeError: Problem | undefined
  /** What no pod has checked, and what pods get meanwhile. */
  unchecked: string | undefined
  /** Why some selected pods lack the mount. */
  excused: readonly string[]
  conditions: ConditionSupport | undefined
  emptyPrefix: EmptyPrefix | undefined
}

/** `status.warnings` of a mount that is Ready, the gravest first. */
export function warningsOf(inputs: WarningInputs): Warning[] {
  const { settings, writeError, unchecked, excused, conditions, emptyPrefix } = inputs
  const { bucket, prefix } = parseSource(settings.source)
  const [first, ...more] = excused.toSorted()
  const messages = {
    [WARNING.writesFail]: writeError?.message,
    [WARNING.unchecked]: unchecked,
    [WARNING.podsWithoutMount]: first && `${first}${more.length > 0 ? ` ${more.length} more pods lack it.` : ''}`,
    [WARNING.conditionsIgnored]:
      conditions?.ignored &&
      `the store ignores conditions on ${conditions.ignored.join(' and ')}, so two writers of one file or table can overwrite each other with no error. Keep to one writer, and set spec.conditionalWrites: false to accept that.`,
    [WARNING.prefixIsObject]:
      emptyPrefix?.isObject &&
      `s3://${bucket}/${prefix.slice(0, -1)} is an object, and only a folder can be mounted. A write would hide that object from other mounts. Name its folder in spec.source.`,
    [WARNING.suspiciousPrefix]: emptyPrefix && misreading(bucket, prefix, emptyPrefix),
    [WARNING.probeLeftBehind]:
      conditions?.leftBehind &&
      `the check could not remove s3://${bucket}/${conditions.leftBehind}, with which it tried conditions. Delete it, with its versions.`,
  }
  return Object.entries(messages).flatMap(([reason, message]) =>
    message ? { reason, message: message.slice(0, MESSAGE_LIMIT).toWellFormed() } : [],
  )
}

function misreading(bucket: string, prefix: string, { similar }: EmptyPrefix): string | undefined {
  const opening = 'the prefix is taken as written'
  if (similar !== undefined)
    return `${opening}, not as a URL, and there are objects under "${formatSource({ bucket, prefix: similar })}". If you meant those, write that in spec.source.`
  const [, remark] = MISREADINGS.find(([pattern]) => pattern.test(prefix)) ?? []
  return remark && `${opening}: ${remark}. Name a folder in spec.source.`
}

/** The dbutils of release 0.1.0 looks for ", but ", and prints a message that has it. */
export function withWarnings(message: string, warnings: readonly Warning[]): string {
  return warnings.length > 0 ? `${message}, but ${warnings.map((each) => each.message).join(' Also, ')}` : message
}
