import { z } from 'zod'

export const MESSAGE_LIMIT = 2048

const conditionSchema = z.object({
  type: z.string().max(316),
  status: z.enum(['True', 'False', 'Unknown']),
  reason: z.string().max(128),
  message: z.string().max(MESSAGE_LIMIT),
  observedGeneration: z.int().optional(),
  lastTransitionTime: z.string().meta({ format: 'date-time' }),
})

export const conditionsSchema = z
  .array(conditionSchema)
  .max(16)
  .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] })

export type Condition = z.infer<typeof conditionSchema>
export type ConditionValue = Pick<Condition, 'status' | 'reason' | 'message'>

export function findCondition(conditions: readonly Condition[] | undefined, type: string): Condition | undefined {
  return conditions?.find((condition) => condition.type === type)
}

/** Dates a finding. The time moves only when the status flips. */
export function toCondition(
  type: string,
  finding: ConditionValue,
  previous: Condition | undefined,
  now: Date,
): Condition {
  return {
    type,
    status: finding.status,
    reason: finding.reason,
    message: finding.message.slice(0, MESSAGE_LIMIT).toWellFormed(),
    lastTransitionTime:
      previous?.status === finding.status ? previous.lastTransitionTime : now.toISOString().replace(/\.\d+Z$/, 'Z'),
  }
}
