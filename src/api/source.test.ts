import { expect, test } from 'vitest'
import { parseSource } from './source.ts'

test('an access point stands in the place of the bucket', () => {
  const bucket = 'arn:aws-cn:s3:cn-north-1:111122223333:accesspoint/sales'
  expect(parseSource(`s3://${bucket}/p@q`)).toEqual({ bucket, prefix: 'p@q/' })
})

test.for([
  ['s3://bucket', ''],
  ['s3a://bucket/', ''],
  ['s3n://bucket/p', 'p/'],
  ['s3://bucket/p/q/', 'p/q/'],
  ['s3://bucket/a b+%20#?/é\u2028', 'a b+%20#?/é\u2028/'],
])('%s has the prefix "%s"', ([source, prefix]) => {
  expect(parseSource(source)).toEqual({ bucket: 'bucket', prefix })
})
