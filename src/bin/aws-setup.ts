import { readFile } from 'node:fs/promises'
import { devNull } from 'node:os'
import { getCACertificates, setDefaultCACertificates } from 'node:tls'
import { z } from 'zod'
import { clusterConfigSchema, type ClusterConfig } from '../api/cluster-config.ts'
import { connectAws, type Aws } from '../aws/aws.ts'
import { splitCertificates } from '../aws/pem.ts'
import { parseCertificates } from '../aws/ca-bundle.ts'
import type { Proxy } from '../aws/network.ts'

/** Reads the chart's values and the proxy variables, and makes this process trust the cluster's extra CAs. */
export async function setUpAws(file: string): Promise<{ config: ClusterConfig; proxy: Proxy | undefined; aws: Aws }> {
  const parsed = clusterConfigSchema.safeParse(JSON.parse(await readFile(file, 'utf8')))
  if (!parsed.success) throw new Error(`the chart values are not valid:\n${z.prettifyError(parsed.error)}`)
  const written = parsed.data.aws.extraCAs
  const extraCAs = written.trim() === '' ? '' : parseCertificates(written)
  if (extraCAs === undefined) throw new Error('the chart value aws.extraCAs must hold certificates in PEM form')
  if (extraCAs) setDefaultCACertificates([...getCACertificates(), ...splitCertificates(extraCAs)])

  const config = { ...parsed.data, aws: { ...parsed.data.aws, extraCAs } }
  hideOwnIdentity(config.aws.endpoints.instanceMetadata)
  const { HTTPS_PROXY, https_proxy, NO_PROXY, no_proxy } = process.env
  const url = HTTPS_PROXY || https_proxy
  const proxy = url ? { url, noProxy: NO_PROXY || no_proxy || '' } : undefined
  return { config, proxy, aws: connectAws({ aws: config.aws, proxy }) }
}

/**
 * EKS, a webhook or an image may give this process keys, tokens and addresses of its own. The SDKs look for them in
 * many places, so they are left nothing to find but what the chart says.
 */
function hideOwnIdentity(instanceMetadata: string | undefined): void {
  for (const name of Object.keys(process.env)) {
    if (name.startsWith('AWS_') && name !== 'AWS_EC2_METADATA_DISABLED') delete process.env[name]
  }
  process.env.AWS_CONFIG_FILE = devNull
  process.env.AWS_SHARED_CREDENTIALS_FILE = devNull
  if (instanceMetadata) process.env.AWS_EC2_METADATA_SERVICE_ENDPOINT = instanceMetadata
}
