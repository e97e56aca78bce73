import { z } from 'zod'
import { matches, rules } from './rules.ts'

const NAME = /^fs\.s3a\.[A-Za-z0-9][A-Za-z0-9._-]{0,120}$/
export const SECRET_PROPERTY = /(access\.?key|[Ss]ecret|[Pp]assword|session\.token|[Aa]ccessKey)/
/** What the S3Mount's own fields decide, in every spelling, and what S3A cannot take for one bucket. */
const OWNED_PROPERTY =
  /^fs\.s3a\.(impl$|bucket\.|fs\.|endpoint(\.region)?$|path\.style|accesspoint\.arn|requester|encryption\.(algorithm|key)|server-side-encryption)/
// Hadoop would expand ${NAME}, from the environment too.
// oxlint-disable-next-line no-control-regex
const NOT_TEXT = /[\x00-\x1f\x7f\ufffe\uffff]|\$\{/

const noKey = (pattern: RegExp): string => `self.all(name, !${matches('name', pattern)})`

/** The rules sit on the map, because one on a value would print it. */
export const hadoopPropertiesSchema = z.record(z.string(), z.string().max(1024)).meta({
  maxProperties: 32,
  ...rules(
    {
      rule: `self.all(name, ${matches('name', NAME)})`,
      message:
        'write names such as fs.s3a.connection.maximum: with no spark.hadoop. before them, and no bucket in them',
    },
    {
      rule: noKey(SECRET_PROPERTY),
      message:
        'credentials and passwords do not belong here: put credentials in a Secret, and set auth and directAccess: true',
    },
    {
      rule: noKey(OWNED_PROPERTY),
      message:
        'use the fields source, endpoint, region, pathStyle, encryption and requesterPays for those settings; fs.s3a.impl and fs.s3a.bucket.* cannot be set here',
    },
    {
      rule: `self.all(name, !${matches('self[name]', NOT_TEXT).replaceAll(/\\u(\w{4})/g, '\\x{$1}')})`,
      message: 'a value must be one line of plain text, without "${"',
    },
  ),
})
