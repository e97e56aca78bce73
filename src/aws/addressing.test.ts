import { ListObjectsV2Command } from '@aws-sdk/client-s3'
import { expect, test } from 'vitest'
import { locationOf, statedRegion } from '../plan/location.ts'
import { domainOf, regionFor } from './arn.ts'
import { isAwsEndpoint } from './endpoints.ts'
import { sessionName } from './identity.ts'
import { addressed, createS3Client } from './s3-client.ts'
import { explainS3Failure } from './s3-problems.ts'
import { summariseSdkError } from './sdk-error.ts'

const POINT = 'arn:aws:s3:eu-west-1:111122223333:accesspoint/sales'
const BOTH = ' (the bucket behind the access point must allow it too)'

/** The request that a listing would be. Nothing is sent. */
async function requestFor(settings) {
  const location = locationOf(settings, statedRegion(settings))
  const requestHandler = { handle: (request) => Promise.reject(Object.assign(new Error(), { request })) }
  const client = createS3Client(
    location,
    { accessKeyId: 'a', secretAccessKey: 'b' },
    { requestHandler, maxAttempts: 1 },
  )
  return (await client.send(new ListObjectsV2Command(addressed(location))).catch((error) => error)).request
}

test.for([
  ['s3://sales', 'eu-west-1', 'sales.s3.eu-west-1.amazonaws.com/'],
  ['s3://dotted.name', 'eu-west-1', 's3.eu-west-1.amazonaws.com/dotted.name/'],
  ['s3://sales', 'cn-north-1', 'sales.s3.cn-north-1.amazonaws.com.cn/'],
  ['s3://sales', 'us-gov-west-1', 'sales.s3.us-gov-west-1.amazonaws.com/'],
  [`s3://${POINT}/p`, undefined, 'sales-111122223333.s3-accesspoint.eu-west-1.amazonaws.com/'],
])('%s in %s is at %s', async ([source, region, address]) => {
  const { hostname, path, headers } = await requestFor({ source, region })
  expect(hostname + path).toBe(address)
  expect(headers.authorization).toContain(`/${region ?? 'eu-west-1'}/s3/`)
})

test.for([
  ['arn:aws:iam::111122223333:role/r', 'eu-west-1', 'eu-west-1'],
  ['arn:aws-cn:iam::111122223333:role/r', 'us-east-1', 'cn-north-1'],
  ['arn:aws-us-gov:iam::111122223333:role/r', 'us-gov-east-1', 'us-gov-east-1'],
  ['arn:aws-eusc:iam::111122223333:role/r', 'us-east-1', 'eusc-de-east-1'],
  ['arn:aws-iso-b:iam::111122223333:role/r', 'us-iso-east-1', 'us-isob-east-1'],
])('STS for %s, from %s, is in %s', ([arn, region, expected]) => {
  expect(regionFor(arn, region)).toBe(expected)
})

test.for([
  ['s3://sales/p', 'cn-north-1', 'arn:aws-cn:s3:::sales/p/*'],
  ['s3://sales/p', 'eusc-de-east-1', 'arn:aws-eusc:s3:::sales/p/*'],
  [`s3://${POINT}/p`, 'eu-west-1', `${POINT}/object/p/*${BOTH}`],
  [
    's3://sales-1a2b-s3alias/p',
    'eu-west-1',
    `ARN/object/p/*, where ARN is that of the access point sales-1a2b-s3alias${BOTH}`,
  ],
])('a denial on %s names the user and the resource, and nothing else that S3 said', ([source, region, resource]) => {
  const failure = summariseSdkError({
    name: 'AccessDenied',
    message: 'User: arn:aws:iam::111122223333:user/etl is not authorized to perform: s3:GetObject with hunter2',
    $metadata: { httpStatusCode: 403 },
  })
  const target = { location: locationOf({ source }, region), principal: 'the key' }
  expect(explainS3Failure(failure, 's3:GetObject', target).message).toBe(
    `the key (arn:aws:iam::111122223333:user/etl) is denied s3:GetObject on ${resource}. Allow it.`,
  )
})

test.for([
  'eu-west-1',
  'cn-north-1',
  'us-gov-west-1',
  'eusc-de-east-1',
  'us-iso-east-1',
  'us-isob-east-1',
  'eu-isoe-west-1',
  'us-isof-south-1',
])("the domain of %s is the SDK's", async (region) => {
  expect((await requestFor({ source: 's3://sales', region })).hostname).toBe(`sales.s3.${region}.${domainOf(region)}`)
})

test.for([
  ['s3-accesspoint-fips.us-east-2.amazonaws.com', true],
  ['s3-accesspoint.dualstack.eu-west-1.amazonaws.com', true],
  ['s3.eusc-de-east-1.amazonaws.eu', true],
  ['s3.amazonaws.eu.example.com', false],
  ['s3-accesspoint-x.us-east-2.elb.amazonaws.com', false],
])("whether %s is S3's own is %j", ([host, expected]) => {
  expect(isAwsEndpoint(`https://${host}`)).toBe(expected)
})

test.for(['us-east-2', 'us-west-2'])("a request for %s to another region's endpoint names the right one", (region) => {
  const failure = { code: 'PermanentRedirect', status: 301, region: 'us-west-2' }
  const endpoint = 'https://s3-fips.dualstack.us-east-2.amazonaws.com'
  const target = { location: locationOf({ source: 's3://sales', endpoint }, region), principal: 'the key' }
  expect(explainS3Failure(failure, 's3:ListBucket', target)).toEqual({
    reason: 'WrongRegion',
    message: expect.stringContaining('Set spec.endpoint to https://s3-fips.dualstack.us-west-2.amazonaws.com'),
  })
})

test('session names fit STS, and keep what tells long pod names apart', () => {
  expect(sessionName('ns', 'job')).toBe('job@ns')
  const name = sessionName('n'.repeat(63), `${'p'.repeat(200)}-exec-17`)
  expect(name).toMatch(/^[\w+=,.@-]{64}$/)
  expect(name).toContain('-exec-17@nnn')
})
