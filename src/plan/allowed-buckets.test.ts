import { expect, test } from 'vitest'
import { anAppliedMount, clusterConfig, grantSources } from '../../test/support/objects.ts'
import { resolveMount } from './resolved-mount.ts'
import { forbidden, wantedSettings } from './settings.ts'

const OTHER = 'https://other.example.com'
const POINTS = 'https://s3-accesspoint.eu-west-1.amazonaws.com'
const ARN = 'arn:aws:s3:eu-west-1:111122223333:accesspoint/team-door'

const configWith = (allowedBuckets, endpoints = {}) => ({
  aws: { ...clusterConfig.aws, endpoints },
  trust: { ...clusterConfig.trust, allowedEndpoints: [OTHER], allowedBuckets },
})
const ours = (buckets, endpoint) => [{ namespaces: ['n?'], buckets, endpoint }]

function readOnlyReason(config, bucket, endpoint) {
  return forbidden('ns', wantedSettings(anAppliedMount('m', { source: `s3://${bucket}/p`, endpoint }), config), config)
}

test.for([
  [undefined, 'any', undefined, true],
  [null, 'any', OTHER, true],
  [[], 'any', undefined, false],
  [ours(['team-*']), 'team-a', undefined, true],
  [ours(['team-*']), 'steam-a', undefined, false],
  [[{ namespaces: ['other'], buckets: ['*'] }], 'team-a', undefined, false],
  [[...ours(['public']), ...ours(['team-a'])], 'team-a', undefined, true],
  [ours(['team-a']), 'team-a', 'https://s3.dualstack.eu-west-1.amazonaws.com/', true],
  [ours(['team-a']), 'team-a', 'https://s3.amazonaws.com/another', false],
  [ours(['team-a']), 'team-a', 'https://s3.amazonaws.com/another/..', false],
  [ours(['team-a']), 'team-a', OTHER, false],
  [ours(['team-a'], OTHER), 'team-a', undefined, false],
  [ours(['team-a'], `${OTHER}:443/`), 'team-a', OTHER, true],
  [ours(['team-a'], OTHER), 'team-a', `${OTHER}/another`, false],
  [ours(['team-*']), 'team-door-abc123-s3alias', undefined, false],
  [ours(['team-door-abc123-s3alias']), 'team-door-abc123-s3alias', undefined, true],
  [ours(['*-door']), ARN, undefined, false],
  [ours(['arn:aws:s3:*:111122223333:accesspoint/*']), ARN, undefined, true],
  [ours(['*']), ARN, undefined, true],
  [ours(['team-*']), 'team-111122223333', POINTS, false],
  [ours(['team-*']), 'team-111122223333', 'https://S3-accesspoint-fips.dualstack.us-east-2.amazonaws.com', false],
  [ours(['team-*']), 'team-111122223333', 'https://accesspoint.vpce-1a-2b.s3.eu-west-1.vpce.amazonaws.com', false],
  [ours(['team-*']), 'team-111122223333', 'https://bucket.vpce-1a-2b.s3.eu-west-1.vpce.amazonaws.com', true],
  [ours(['arn:aws:s3:*:111122223333:accesspoint/*']), ARN, POINTS, true],
  [ours(['*']), 'team-111122223333', POINTS, true],
])('with %j, that %s at %s is allowed is %s', ([rules, bucket, endpoint, allowed]) => {
  expect(readOnlyReason(configWith(rules), bucket, endpoint)?.reason).toBe(allowed ? undefined : 'NotAllowed')
})

test("an entry without an endpoint is for the cluster's usual store, which need not be AWS", () => {
  const config = configWith(ours(['team-a']), { s3: 'https://usual.example.com/' })
  expect(readOnlyReason(config, 'team-a')).toBeUndefined()
  expect(readOnlyReason(config, 'team-a', 'https://s3.amazonaws.com').message).toBe(
    'namespace ns may not mount bucket team-a at https://s3.amazonaws.com. An administrator can allow it in the chart value trust.allowedBuckets.',
  )
})

test('a mount on the former usual store stays while its bucket is listed', () => {
  const mount = anAppliedMount('m', { endpoint: 'https://former.example.com' })
  mount.status.applied.defaultEndpoint = true
  const planned = (buckets) => resolveMount(mount, { ...grantSources, config: configWith(ours(buckets)) }).mount
  expect(planned(['m-*']).allowedBuckets).toEqual([{ store: 'https://former.example.com', buckets: ['m-*'] }])
  expect(planned(['another'])).toBeUndefined()
})
