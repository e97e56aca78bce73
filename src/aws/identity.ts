import { fromInstanceMetadata, fromTemporaryCredentials, fromWebToken } from '@aws-sdk/credential-providers'
import { hash } from 'node:crypto'
import type { Auth } from '../api/auth.ts'
import type { ClusterConfig } from '../api/cluster-config.ts'
import { ProblemError } from '../api/problem.ts'
import type { Credentials, ServiceAccount } from '../protocol/messages.ts'
import { regionFor } from './arn.ts'
import { clientSettings, type ClientSettings, type Proxy } from './network.ts'
import { askPodIdentity } from './pod-identity.ts'
import { summariseSdkError } from './sdk-error.ts'
import { explainStsFailure, type RoleRequest } from './sts-problems.ts'

const IRSA_AUDIENCE = 'sts.amazonaws.com'
const POD_IDENTITY_AUDIENCE = 'pods.eks.amazonaws.com'
const SESSION_NAME_LIMIT = 64
const LOCAL_TIMEOUT_MS = 3000

/** An identity, with all that it takes to act as it. */
export interface Identity {
  /** Where STS is called, if the chart names no region. An agent learns it from its plan. */
  nodeRegion?: string | undefined
  auth: Auth
  /** For CloudTrail. */
  sessionName: string
  secretCredentials?: Credentials | undefined
  serviceAccount?: ServiceAccount
  /** The pod's own, by audience. */
  tokens?: Record<string, string> | undefined
  /** Narrows the session of the last role that STS is asked for. */
  policy?: string | undefined
}

/** The credentials of an identity, with their end if they are temporary. */
export interface IssuedCredentials {
  /** Absent for an anonymous mount. */
  credentials: Credentials | undefined
  expires?: Date | undefined
}

export interface IdentityServices {
  aws: ClusterConfig['aws']
  proxy: Proxy | undefined
}

type Provider = () => Promise<Credentials & { expiration?: Date }>

export function sessionName(namespace: string, pod: string): string {
  const name = `${pod}@${namespace}`
  if (name.length <= SESSION_NAME_LIMIT) return name
  // The end of a pod's name is what tells it from its siblings.
  const suffix = `@${namespace.slice(0, 20)}.${hash('sha256', name).slice(0, 6)}`
  return pod.slice(suffix.length - SESSION_NAME_LIMIT) + suffix
}

/** How messages name the identity. */
export function principalOf({ auth, serviceAccount }: Pick<Identity, 'auth' | 'serviceAccount'>): string {
  if (auth.assumeRole) {
    const base = principalOf({ auth: { ...auth, assumeRole: undefined }, serviceAccount })
    return `role ${auth.assumeRole.roleArn} (assumed by ${base})`
  }
  switch (auth.type) {
    case 'Secret':
      return `the key in Secret ${auth.secretRef?.name}`
    case 'Anonymous':
      return 'an anonymous user'
    case 'InstanceProfile':
      return "the node's instance profile"
    case 'ServiceAccount':
      return `service account ${serviceAccount?.name}${serviceAccount?.roleArn ? ` with role ${serviceAccount.roleArn}` : ''}`
  }
}

/** Credentials for exactly this identity. Each step names its one provider, so there is no chain to fall through. */
export async function getCredentials(identity: Identity, services: IdentityServices): Promise<IssuedCredentials> {
  const { assumeRole } = identity.auth
  const base = await baseSession(assumeRole ? { ...identity, policy: undefined } : identity, services)
  const masterCredentials = base.credentials && { ...base.credentials }
  if (!assumeRole || !masterCredentials) return base
  const { roleArn, externalId } = assumeRole
  const params = {
    RoleArn: roleArn,
    ExternalId: externalId,
    RoleSessionName: identity.sessionName,
    Policy: identity.policy,
  }
  const request = {
    roleArn,
    action: 'sts:AssumeRole',
    principal: principalOf({ ...identity, auth: { ...identity.auth, assumeRole: undefined } }),
    remedy: "Allow it in the role's trust policy and in the caller's own policy, and check auth.assumeRole.externalId.",
    narrowed: identity.policy !== undefined,
    fromPodIdentity: identity.auth.type === 'ServiceAccount' && !identity.serviceAccount?.roleArn,
  }
  return askSts(request, services, (clientConfig) =>
    fromTemporaryCredentials({ masterCredentials, params, clientConfig }),
  )
}

async function baseSession(identity: Identity, services: IdentityServices): Promise<IssuedCredentials> {
  switch (identity.auth.type) {
    case 'Anonymous':
      return { credentials: undefined }
    case 'Secret':
      if (!identity.secretCredentials) throw new Error('a Secret identity came without its credentials')
      return { credentials: identity.secretCredentials }
    case 'InstanceProfile':
      // The SDK takes this endpoint only from AWS_EC2_METADATA_SERVICE_ENDPOINT, which bin/aws-setup.ts sets.
      return askLocally(
        fromInstanceMetadata({ ec2MetadataV1Disabled: true, timeout: LOCAL_TIMEOUT_MS }),
        'the instance metadata service gave the node no credentials. Give the node an instance profile, and either set the chart value agent.hostNetwork or give IMDSv2 a hop limit of 2, which EKS Auto Mode does not allow; or choose another auth.type.',
      )
    case 'ServiceAccount':
      return serviceAccountSession(identity, services)
  }
}

async function serviceAccountSession(identity: Identity, services: IdentityServices): Promise<IssuedCredentials> {
  const { name, roleArn } = identity.serviceAccount ?? {}
  const token = identity.tokens?.[roleArn ? IRSA_AUDIENCE : POD_IDENTITY_AUDIENCE]
  if (!token) {
    throw new ProblemError('IdentityUnavailable', `kubelet has sent no token for service account ${name} yet.`)
  }
  if (roleArn) {
    const request = {
      roleArn,
      action: 'sts:AssumeRoleWithWebIdentity',
      principal: `service account ${name}`,
      remedy: "Let the role's trust policy allow this cluster's OIDC provider and this service account.",
      narrowed: identity.policy !== undefined,
      fromPodIdentity: false,
    }
    const init = { roleArn, webIdentityToken: token, roleSessionName: identity.sessionName, policy: identity.policy }
    return askSts(request, services, (clientConfig) => fromWebToken({ ...init, clientConfig }))
  }
  return askPodIdentity(name, token, services.aws.endpoints.podIdentity)
}

async function askLocally(provider: Provider, complaint: string): Promise<IssuedCredentials> {
  try {
    return await sessionFrom(provider)
  } catch {
    throw new ProblemError('IdentityUnavailable', complaint)
  }
}

async function askSts(
  request: RoleRequest,
  { aws, proxy }: IdentityServices,
  providerFor: (config: ClientSettings & { region: string; endpoint: string | undefined }) => Provider,
): Promise<IssuedCredentials> {
  const config = {
    ...clientSettings(proxy),
    region: regionFor(request.roleArn, aws.region),
    endpoint: aws.endpoints.sts,
  }
  try {
    return await sessionFrom(providerFor(config))
  } catch (error) {
    const service = config.endpoint ?? `AWS STS in ${config.region}`
    const { reason, message } = explainStsFailure(summariseSdkError(error), request, service)
    throw new ProblemError(reason, message)
  } finally {
    config.requestHandler.httpsAgent.destroy()
  }
}

async function sessionFrom(provider: Provider): Promise<IssuedCredentials> {
  const { accessKeyId, secretAccessKey, sessionToken, expiration } = await provider()
  return { credentials: { accessKeyId, secretAccessKey, sessionToken }, expires: expiration }
}
