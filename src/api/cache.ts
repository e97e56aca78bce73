import { z } from 'zod'
import { DURATION, durationSchema } from './duration.ts'
import { matches, rules } from './rules.ts'

export const REVALIDATE = ['OnOpen', 'AfterTTL'] as const

// No field has a default in the schema: the API server would add it to stored S3Mounts, and their settings would change.
export const cacheSchema = z
  .object({
    ttl: durationSchema('0s', '168h')
      .optional()
      .describe('How old an answer to `stat` may be and, with `AfterTTL`, any other answer too. Default: `1s`.'),
    revalidate: z
      .enum(REVALIDATE)
      .optional()
      .describe(
        "When pods ask S3. With `OnOpen`, the default, each open of a file does. With `AfterTTL`, a pod may miss other writers' changes, and a denial by S3, for as long as `ttl`. Its own changes always show at once.",
      ),
    disk: z
      .boolean()
      .optional()
      .describe(
        "Keep what pods read on their node's disk, encrypted, for all pods of this namespace. S3 must still allow each pod to read the object. Default: false.",
      ),
  })
  .meta(
    rules({
      // A ttl that is no duration has a message of its own.
      rule: `!has(self.revalidate) || self.revalidate != 'AfterTTL' || !has(self.ttl) || !${matches('self.ttl', DURATION)} || duration(self.ttl) >= duration('1ms')`,
      fieldPath: '.ttl',
      message: 'with a ttl of 0, AfterTTL would remember nothing: write a ttl such as 5m, or remove revalidate',
    }),
  )

export type Cache = z.infer<typeof cacheSchema>
