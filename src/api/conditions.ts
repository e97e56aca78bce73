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

/** Makes a condition of a value. The time moves only when the status flips. */
export function toCondition(
  type: string,
  value: ConditionValue,
  previous: Condition | undefined,
  now: Date,
): Condition {
  return {
    type,
    status: value.status,
    reason: value.reason,
    message: value.message.slice(0, MESSAGE_LIMIT).toWellFormed(),
    lastTransitionTime:
      previous?.status === value.status ? previous.lastTransitionTime : now.toISOString().replace(/\.\d+Z$/, 'Z'),
  }
}
