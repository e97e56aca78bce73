import { z } from 'zod'
import { MESSAGE_LIMIT } from './conditions.ts'

/** What can be wrong or doubtful with an S3Mount that is Ready. docs/reference/s3mount.md explains each. */
export const WARNING = {
  writesFail: 'WritesFail',
  unchecked: 'Unchecked',
  podsWithoutMount: 'PodsWithoutMount',
  conditionsIgnored: 'ConditionsIgnored',
  prefixIsObject: 'PrefixIsObject',
  suspiciousPrefix: 'SuspiciousPrefix',
  probeLeftBehind: 'ProbeLeftBehind',
} as const

// The reason is no enum, so that a program can read the warnings of a newer controller.
export const warningSchema = z.object({
  reason: z.string().max(128).describe('A name for programs, such as `WritesFail`.'),
  message: z.string().max(MESSAGE_LIMIT),
})

export type Warning = z.infer<typeof warningSchema>
