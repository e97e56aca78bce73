import { readFile } from 'node:fs/promises'
import { getCACertificates, setDefaultCACertificates } from 'node:tls'
import { z } from 'zod'
import { clusterConfigSchema, type ClusterConfig } from '../api/cluster-config.ts'
import { connectAws, type Aws } from '../aws/aws.ts'
import { parseCertificates } from '../aws/ca-bundle.ts'
import type { Proxy } from '../aws/network.ts'

/** Reads the chart's values and the proxy variables, and makes this process trust the cluster's extra authorities. */
export async function setUpAws(file: string): Promise<{ config: ClusterConfig; proxy: Proxy | undefined; aws: Aws }> {
  const parsed = clusterConfigSchema.safeParse(JSON.parse(await readFile(file, 'utf8')))
  if (!parsed.success) throw new Error(`the chart values are not valid:\n${z.prettifyError(parsed.error)}`)
  const written = parsed.data.aws.extraCAs
  const extraCAs = written.trim() === '' ? '' : parseCertificates(written)
  if (extraCAs === undefined) throw new Error('the chart value aws.extraCAs must hold certificates in PEM form')
  if (extraCAs) setDefaultCACertificates([...getCACertificates(), ...extraCAs.split(/(?=-----BEGIN)/)])

  const config = { ...parsed.data, aws: { ...parsed.data.aws, extraCAs } }
  const { HTTPS_PROXY, https_proxy, NO_PROXY, no_proxy } = process.env
  const url = HTTPS_PROXY || https_proxy
  const proxy = url ? { url, noProxy: NO_PROXY || no_proxy || '' } : undefined
  return { config, proxy, aws: connectAws({ aws: config.aws, proxy }) }
}
