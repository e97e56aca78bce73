import { get as httpGet, type IncomingMessage } from 'node:http'
import { get as httpsGet } from 'node:https'
import { text } from 'node:stream/consumers'
import { z } from 'zod'
import { ProblemError } from '../api/problem.ts'
import type { Credentials } from '../protocol/messages.ts'
import { summariseSdkError } from './sdk-error.ts'

const DEFAULT_URL = 'http://169.254.170.23/v1/credentials'
const TIMEOUT_MS = 3000
// The hosts to which AWS's SDKs send a token without TLS. None of them leaves the node.
const ON_NODE = /^(localhost|127(\.\d+){3}|\[::1\]|169\.254\.170\.23?|\[fd00:ec2::23\])$/

const answerSchema = z.object({
  AccessKeyId: z.string(),
  SecretAccessKey: z.string(),
  Token: z.string(),
  Expiration: z.string().pipe(z.coerce.date()),
})

/**
 * Trades a pod's token for credentials at the EKS Pod Identity agent. The SDK's provider would prefer the token and the
 * address in our own environment to those that it is given, and does not tell a refusal from an outage.
 */
export async function askPodIdentity(
  serviceAccount: string | undefined,
  token: string,
  endpoint = DEFAULT_URL,
): Promise<{ credentials: Credentials; expires: Date }> {
  const url = new URL(endpoint)
  const agent = `the EKS Pod Identity agent at ${url.origin}`
  const account = `service account ${serviceAccount}`
  if (url.protocol !== 'https:' && !ON_NODE.test(url.hostname)) {
    fail(`${agent} is not on the node, so the token of ${account} needs HTTPS. Correct aws.endpoints.podIdentity.`)
  }
  const signal = AbortSignal.timeout(TIMEOUT_MS)
  const { status, body } = await send(url, token, signal).catch((error: unknown) => {
    const cause = signal.aborted ? 'no answer in time' : summariseSdkError(error).code
    fail(
      `cannot reach ${agent} for ${account} (${cause}). Check that it runs on this node; for IRSA, give the account the annotation eks.amazonaws.com/role-arn.`,
    )
  })
  if (status !== 200) fail(explainStatus(status, agent, account))
  const answer = answerSchema.safeParse(parseJson(body)).data
  if (!answer) fail(`${agent} answered 200 with no credentials for ${account}. Check aws.endpoints.podIdentity.`)
  return {
    credentials: {
      accessKeyId: answer.AccessKeyId,
      secretAccessKey: answer.SecretAccessKey,
      sessionToken: answer.Token,
    },
    expires: answer.Expiration,
  }
}

async function send(
  url: URL,
  authorization: string,
  signal: AbortSignal,
): Promise<{ status: number | undefined; body: string }> {
  const get = url.protocol === 'https:' ? httpsGet : httpGet
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    // Not the global agent, which may take a proxy from the environment.
    get(url, { agent: false, headers: { authorization }, signal }, resolve).on('error', reject)
  })
  return { status: response.statusCode, body: await text(response) }
}

/** The agent's own text is left out: it can echo the token. */
function explainStatus(status: number | undefined, agent: string, account: string): string {
  switch (status) {
    case 404:
      return `${account} has no role: EKS Pod Identity gave it no credentials. Create a Pod Identity association for it, or give it the annotation eks.amazonaws.com/role-arn.`
    case 400:
    case 401:
      return `${agent} refused the token of ${account} (${status}). Its log says why.`
    case 403:
      return `${agent} was denied the role of ${account} (403). Let the role trust pods.eks.amazonaws.com for sts:AssumeRole and sts:TagSession, and allow the node's role eks-auth:AssumeRoleForPodIdentity.`
    default:
      return `${agent} answered ${status} for ${account}. Its log says why.`
  }
}

function parseJson(body: string): unknown {
  try {
    return JSON.parse(body)
  } catch {
    return undefined
  }
}

function fail(message: string): never {
  throw new ProblemError('IdentityUnavailable', message)
}
