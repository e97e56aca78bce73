import { afterAll, beforeAll } from 'vitest'
import { roleArn } from '../../../scripts/store/access.ts'
import { startGateway } from '../../stand-ins/gateway/gateway.ts'
import { startInstanceMetadata } from '../../stand-ins/instance-metadata.ts'
import { publishIssuerKeys } from '../../stand-ins/issuer-keys.ts'
import { startPodIdentity } from '../../stand-ins/pod-identity.ts'
import { startKms } from '../../stand-ins/kms/server.ts'
import { readerKeys } from '../../support/bucket.ts'
import { upgradeRelease } from './release.ts'

/**
 * Points the release at the stand-ins for the length of a test file. `extend` may start more servers, which it gives
 * to `keep`, and may change the chart's `values`. The result is filled in before the first test.
 */
export function useStandIns(extend = async () => undefined) {
  const aws = {}
  const running = new AsyncDisposableStack()
  beforeAll(async () => {
    running.use(await publishIssuerKeys())
    aws.gateway = running.use(await startGateway())
    const { url } = aws.gateway
    aws.instance = running.use(await startInstanceMetadata(url))
    aws.podIdentity = running.use(await startPodIdentity(url))
    aws.kms = running.use(await startKms(aws.gateway))
    const onNode = { instanceMetadata: aws.instance.url, podIdentity: aws.podIdentity.url }
    const values = {
      aws: { endpoints: { s3: url, sts: url, kms: aws.kms.url, ...onNode } },
      trust: { allowedEndpoints: [url], instanceProfileNamespaces: ['test-*'] },
    }
    await extend({ values, keep: (server) => running.use(server) })
    running.defer(await upgradeRelease(values))
  })
  afterAll(() => running.disposeAsync())
  return aws
}

/** A ServiceAccount that uses one of the store's roles through IRSA. */
export function irsaAccount(name, role) {
  const annotations = { 'eks.amazonaws.com/role-arn': roleArn(role) }
  return { apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name, annotations } }
}

/** Each gives the tenant's default service account an identity with the rights of `role`, and returns `spec.auth`. */
export const identities = {
  Secret: async ({ tenant, role }) => {
    if (role === 'reader') await tenant.apply(tenant.secretManifest('aws', readerKeys))
    return { type: 'Secret', secretRef: { name: 'aws' } }
  },
  IRSA: async ({ tenant, role }) => {
    await tenant.apply(irsaAccount('default', role))
    return { type: 'ServiceAccount' }
  },
  PodIdentity: async ({ tenant, role, aws }) => {
    aws.podIdentity.associate(tenant.namespace, 'default', role)
    return { type: 'ServiceAccount' }
  },
  // The node has one role for all tenants, which may write.
  InstanceProfile: async () => ({ type: 'InstanceProfile' }),
}
