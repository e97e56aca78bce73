import { Agent } from 'node:https'
import { createSecureContext, getCACertificates } from 'node:tls'

const TIMEOUT_MS = 10_000

/** HTTPS_PROXY and NO_PROXY. */
export interface Proxy {
  url: string
  noProxy: string
}

/** The settings that all our AWS clients share. Destroy `requestHandler.httpsAgent` afterwards. */
export interface ClientSettings {
  ignoreConfiguredEndpointUrls: true
  disableClockSkewCorrection: true
  defaultsMode: 'legacy'
  maxAttempts: number
  requestHandler: { connectionTimeout: number; requestTimeout: number; throwOnRequestTimeout: true; httpsAgent: Agent }
}

export function clientSettings(proxy: Proxy | undefined, caBundle?: string): ClientSettings {
  const httpsAgent = new Agent({
    keepAlive: true,
    ...(proxy && { proxyEnv: { HTTPS_PROXY: proxy.url, NO_PROXY: proxy.noProxy } }),
    ...(caBundle && { secureContext: createSecureContext({ ca: [...getCACertificates(), caBundle] }) }),
  })
  return {
    ignoreConfiguredEndpointUrls: true,
    // Engines sign with the node's clock as it is, so a check must not pass by correcting it.
    disableClockSkewCorrection: true,
    // Another mode could ask the instance metadata service where we are.
    defaultsMode: 'legacy',
    maxAttempts: 2,
    requestHandler: {
      connectionTimeout: TIMEOUT_MS / 2,
      requestTimeout: TIMEOUT_MS,
      throwOnRequestTimeout: true,
      httpsAgent,
    },
  }
}
