import { z } from 'zod'

/** What a check saw under the prefix, where that was nothing. */
export const emptyPrefixSchema = z.object({
  isObject: z.boolean().optional().describe('True if an object has the prefix, less its last slash, as its key.'),
  similar: z.string().max(1024).optional().describe('The prefix read as part of a URL, if objects are under that.'),
})

/** What came of writes whose conditions must fail. Empty for a store that honours them. */
export const conditionSupportSchema = z.object({
  ignored: z
    .array(z.enum(['PutObject', 'CompleteMultipartUpload']))
    .max(2)
    .optional()
    .describe('The calls that replaced an object in spite of their condition.'),
  refused: z.boolean().optional().describe('True if the store answers a condition with "not implemented".'),
  leftBehind: z.string().max(1100).optional().describe('The key of an object that the probe made and cannot remove.'),
})

export type EmptyPrefix = z.infer<typeof emptyPrefixSchema>
export type ConditionSupport = z.infer<typeof conditionSupportSchema>
