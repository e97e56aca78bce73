import { createServer } from 'node:http'
import { output } from '../support/command.ts'
import { answering, listen } from './listen.ts'

/** Publishes the cluster's real token keys where the store's STS looks for them, as EKS does for IAM. */
export async function publishIssuerKeys() {
  const body = await output(['kubectl', 'get', '--raw=/openid/v1/jwks'])
  const { hostname: host, port } = new URL(process.env.S3_JWKS_URI)
  return listen(createServer(answering(async () => ({ body }))), { host, port: Number(port) })
}
