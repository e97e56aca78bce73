import { matches, quoting, type Rule } from './rules.ts'

// An unescaped secret key may hold a slash, so the "@" need not come before the first one.
const WITH_KEYS = /^[a-zA-Z0-9]+:\/\/([^/]*@|[^/:]*:[^/:]*\/.*@)/
const SOURCE =
  /^s3[an]?:\/\/([a-z0-9][a-z0-9._-]{1,61}[a-z0-9]|arn:[a-z-]+:s3:[a-z0-9-]+:[0-9]{12}:accesspoint\/[a-z0-9-]{3,50})(\/[^\n]*)?$/
// oxlint-disable-next-line no-control-regex
const ODD_PREFIX = /:\/\/.*(\/\/|\/\.\.?(\/|$)|[\x00-\x1f\x7f])|\s$/
// Up to the first character that could come before a secret key, a password or a query.
const BUCKET_AS_WRITTEN = String.raw`^(\w+://)?[\w.$<>{}-]*`

/** These rules sit on `spec`, because a rule on the string itself would print it, credentials and all. */
export const sourceRules: Rule[] = [
  {
    rule: `!${matches('self.source', WITH_KEYS)}`,
    fieldPath: '.source',
    message:
      'credentials do not belong in the URI: write s3://BUCKET/PREFIX, put the credentials in a Secret, and set auth: {type: Secret, secretRef: {name: NAME}}',
  },
  quoting(
    {
      rule: `${matches('self.source', WITH_KEYS)} || ${matches('self.source', SOURCE)}`,
      fieldPath: '.source',
      message:
        'write s3://BUCKET or s3://BUCKET/PREFIX (or s3a://, s3n://); a bucket name has 3 to 63 lower-case letters, digits, dots and hyphens',
    },
    `self.source.find(r'${BUCKET_AS_WRITTEN}')`,
  ),
  {
    rule: `!${matches('self.source', SOURCE)} || !${matches('self.source', ODD_PREFIX)}`,
    fieldPath: '.source',
    message: 'write the prefix as a plain path, a/b: no "//", "." or "..", no control character, no space at the end',
  },
]

export interface Source {
  /** A name, or the ARN of an access point. */
  bucket: string
  /** Empty, or ending in a slash. Taken as written: "%20" is three characters of the key. */
  prefix: string
}

/** Splits a source that has passed `sourceRules`. */
export function parseSource(source: string): Source {
  const [, bucket = '', path = ''] = SOURCE.exec(source) ?? []
  const prefix = path.slice(1)
  return { bucket, prefix: prefix === '' || prefix.endsWith('/') ? prefix : `${prefix}/` }
}

export function formatSource({ bucket, prefix }: Source): string {
  return `s3://${bucket}/${prefix}`
}
