import { fromTemporaryCredentials } from '@aws-sdk/credential-providers'
import { readFileSync } from 'node:fs'
import { Agent } from 'node:https'
import { roleArn } from '../../scripts/store/access.ts'

/** A real session of one of the store's roles, in the fields that instance metadata and Pod Identity share. */
export async function roleSession(stsUrl, role, sessionName) {
  const { env } = process
  const session = await fromTemporaryCredentials({
    masterCredentials: { accessKeyId: env.AWS_ACCESS_KEY_ID, secretAccessKey: env.AWS_SECRET_ACCESS_KEY },
    params: { RoleArn: roleArn(role), RoleSessionName: sessionName },
    clientConfig: {
      endpoint: stsUrl,
      region: env.AWS_REGION,
      requestHandler: { httpsAgent: new Agent({ ca: readFileSync(env.AWS_CA_BUNDLE) }) },
    },
  })()
  return {
    AccessKeyId: session.accessKeyId,
    SecretAccessKey: session.secretAccessKey,
    Token: session.sessionToken,
    Expiration: session.expiration.toISOString(),
  }
}
