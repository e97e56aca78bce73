import { expect, test } from 'vitest'
import { sessionPolicy } from './iam-policy.ts'

const scope = { bucket: 'data', prefix: 'a*b?${c}/', region: 'cn-north-1', readOnly: true }

test('a session is narrowed to the prefix as written, and to reading', () => {
  const { Statement } = JSON.parse(sessionPolicy(scope))
  expect(Statement.flatMap(({ Action }) => Action)).toEqual([
    's3:ListBucket*',
    's3:GetObject*',
    's3:GetObject',
    'kms:Decrypt',
  ])
  expect(Statement[0].Condition.StringLike['s3:prefix']).toEqual(['a${*}b${?}${$}{c}/*', 'a${*}b${?}${$}{c}'])
  expect(Statement[1].Resource).toBe('arn:aws-cn:s3:::data/a${*}b${?}${$}{c}/*')
})

test('a writable mount of a whole bucket may write and make data keys', () => {
  const { Statement } = JSON.parse(sessionPolicy({ ...scope, prefix: '', readOnly: false }))
  expect(Statement).toMatchObject([
    { Action: 's3:ListBucket*', Resource: 'arn:aws-cn:s3:::data' },
    {
      Action: [
        's3:GetObject*',
        's3:PutObject',
        's3:DeleteObject',
        's3:AbortMultipartUpload',
        's3:PutObjectTagging',
        's3:PutObjectAcl',
      ],
      Resource: 'arn:aws-cn:s3:::data/*',
    },
    { Action: ['kms:Decrypt', 'kms:GenerateDataKey'] },
  ])
})
