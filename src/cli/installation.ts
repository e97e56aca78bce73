import type { V1MutatingWebhookConfiguration } from '@kubernetes/client-node'
import type { Kube } from '../kube/client.ts'
import { pathOf } from '../kube/paths.ts'

/** Where the chart is installed, as its webhook configuration tells. */
export interface Installation {
  namespace: string
  caBundle: string
}

export async function findInstallation(kube: Kube): Promise<Installation> {
  const path = pathOf('mutatingwebhookconfigurations', { name: 's3mount' })
  const { service, caBundle = '' } =
    (await kube.get<V1MutatingWebhookConfiguration>(path)).webhooks?.[0]?.clientConfig ?? {}
  return { namespace: service?.namespace ?? '', caBundle: Buffer.from(caBundle, 'base64').toString() }
}
