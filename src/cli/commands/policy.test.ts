import { expect, test } from 'vitest'
import { formatPolicies, leastPolicies } from './policy.ts'

const POINT = 'arn:aws:s3:eu-west-1:111122223333:accesspoint/sales'
const roleArn = 'arn:aws:iam::444455556666:role/sales'

const policiesFor = (spec) =>
  leastPolicies({ spec: { source: 's3://data/p', auth: { type: 'Secret' }, ...spec }, status: {} })
const objectActions = (spec) => policiesFor(spec).identityPolicy.Statement[1].Action

test('a mount that writes may copy tags, as a rename does', () => {
  expect(objectActions()).toEqual(expect.arrayContaining(['s3:GetObjectTagging', 's3:PutObjectTagging']))
  expect(objectActions({ readOnly: true })).toEqual(['s3:GetObject'])
})

test('only a mount that writes with an ACL may set one', () => {
  const acl = 'bucket-owner-full-control'
  expect(objectActions({ acl })).toContain('s3:PutObjectAcl')
  expect(objectActions()).not.toContain('s3:PutObjectAcl')
  expect(objectActions({ acl, readOnly: true })).toEqual(['s3:GetObject'])
})

test.for([
  ['ServiceAccount', ['sts:AssumeRole', 'sts:TagSession']],
  ['InstanceProfile', ['sts:AssumeRole']],
])('a role on top of %s needs %j on both sides', ([type, actions]) => {
  const { callerPolicy, trustPolicy } = policiesFor({ auth: { type, assumeRole: { roleArn, externalId: 'agreed' } } })
  expect(callerPolicy.Statement).toEqual([{ Effect: 'Allow', Action: actions, Resource: [roleArn] }])
  expect(trustPolicy.Statement.flatMap(({ Action }) => Action)).toEqual(actions)
  expect(trustPolicy.Statement[0].Condition).toEqual({ StringEquals: { 'sts:ExternalId': 'agreed' } })
})

test('the bucket behind an access point delegates the prefix to that access point alone', () => {
  expect(policiesFor({ source: `s3://${POINT}/p`, readOnly: true }).bucketStatement).toEqual({
    Effect: 'Allow',
    Principal: { AWS: '*' },
    Action: ['s3:ListBucket', 's3:GetObject'],
    Resource: ['arn:aws:s3:::NAME-OF-THE-BUCKET', 'arn:aws:s3:::NAME-OF-THE-BUCKET/p/*'],
    Condition: { StringEquals: { 's3:DataAccessPointArn': [POINT] } },
  })
  expect(policiesFor().bucketStatement).toBeUndefined()
})

test("an access point's alias is never a resource", () => {
  const { identityPolicy, bucketStatement, notes } = policiesFor({ source: 's3://sales-1a2b-s3alias/p' })
  expect(identityPolicy.Statement.flatMap(({ Resource }) => Resource)).toEqual([
    'ARN-OF-THE-ACCESS-POINT',
    'ARN-OF-THE-ACCESS-POINT/object/p/*',
  ])
  expect(JSON.stringify(bucketStatement)).toContain('ARN-OF-THE-ACCESS-POINT')
  expect(notes[0]).toContain('sales-1a2b-s3alias')
})

test("a note names the actions for the bucket's default key, unless a key is named", () => {
  expect(formatPolicies(policiesFor())).toMatch(/^# .*default encryption.*kms:Decrypt and kms:GenerateDataKey/m)
  expect(policiesFor({ encryption: { type: 'SSE-KMS', kmsKey: 'alias/sales' } }).notes).toEqual([])
})

test('the printed policy has only characters that IAM takes', () => {
  expect(formatPolicies(policiesFor({ source: 's3://data/売上' }))).toContain(String.raw`data/\u58f2\u4e0a/*`)
})

test('resources are in the partition of the region', () => {
  expect(policiesFor({ region: 'eusc-de-east-1' }).identityPolicy.Statement[0].Resource).toEqual([
    'arn:aws-eusc:s3:::data',
  ])
})

test('a directory bucket gets no policy', () => {
  expect(() => policiesFor({ source: 's3://data--usw2-az1--x-s3' })).toThrow('directory bucket')
})
