import { createServer } from 'node:https'
import { answering, listen, storeCertificate } from './listen.ts'
import { roleSession } from './role-session.ts'

const PATH = '/v1/credentials'
const AUDIENCE = 'pods.eks.amazonaws.com'

/** The pod that a token is bound to, if the API server accepts it for Pod Identity's audience. */
async function bearerOf(token) {
  // Only here, since it needs a cluster.
  const { api } = await import('../cluster/support/api.ts')
  const review = { apiVersion: 'authentication.k8s.io/v1', kind: 'TokenReview', spec: { token, audiences: [AUDIENCE] } }
  // Not through kubectl: the agent waits only 3 s for the keys.
  const answer = await api('/apis/authentication.k8s.io/v1/tokenreviews', 'POST', review)
  const { authenticated, user } = JSON.parse(answer).status
  const pod = user?.extra?.['authentication.kubernetes.io/pod-name']?.[0]
  if (!authenticated || !pod) return undefined
  const [, , namespace, serviceAccount] = user.username.split(':')
  return { namespace, serviceAccount, pod }
}

/**
 * The EKS Pod Identity agent. It serves TLS, since SDKs take plain HTTP only from loopback and the real address.
 * `review` says whose a token is, where there is no cluster to ask.
 */
export async function startPodIdentity(stsUrl, review = bearerOf) {
  const associations = new Map()
  const tagged = new Set()

  async function handle({ url, headers: { authorization } }) {
    if (url !== PATH) return { status: 404 }
    const bearer = authorization && (await review(authorization))
    if (!bearer) return { status: 400, body: 'InvalidTokenException' }
    const { role, disableSessionTags } = associations.get(`${bearer.namespace}/${bearer.serviceAccount}`) ?? {}
    if (!role) return { status: 404, body: 'ResourceNotFoundException' }
    const session = await roleSession(stsUrl, role, `eks-${bearer.pod}@${bearer.namespace}`)
    if (!disableSessionTags) tagged.add(session.AccessKeyId)
    return { headers: { 'content-type': 'application/json' }, body: JSON.stringify(session) }
  }

  const server = await listen(createServer(storeCertificate(), answering(handle)))
  return {
    ...server,
    url: server.url + PATH,
    associate: (namespace, serviceAccount, role, options) =>
      associations.set(`${namespace}/${serviceAccount}`, { role, ...options }),
    /** Whether the session of this access key has EKS's tags, which pass to any role that it assumes. */
    isTagged: (keyId) => tagged.has(keyId),
  }
}
