import { GROUP } from '../../api/names.ts'
import type { Kube } from '../../kube/client.ts'
import { pathOf } from '../../kube/paths.ts'

interface TokenReview {
  status?: {
    authenticated?: boolean
    audiences?: string[]
    user?: { username?: string; extra?: Record<string, string[]> }
  }
}

/** The node whose agent holds this token. Any other token, and one that names no node, gives undefined. */
export async function nodeOfToken(kube: Kube, agentUser: string, token: string): Promise<string | undefined> {
  const { status } = await kube.create<TokenReview>(pathOf('tokenreviews'), { spec: { token, audiences: [GROUP] } })
  if (!status?.authenticated || !status.audiences?.includes(GROUP) || status.user?.username !== agentUser) {
    return undefined
  }
  return status.user.extra?.['authentication.kubernetes.io/node-name']?.[0]
}
