import pLimit, { type LimitFunction } from 'p-limit'
import { regionAt } from '../api/cluster-config.ts'
import { checkBucket, type Access, type BucketCheck } from './bucket-check.ts'
import { getCredentials, type Identity, type IdentityServices, type IssuedCredentials } from './identity.ts'

// Per bucket, so that one that hangs holds up no other, however many mounts name it.
const CHECKS_PER_BUCKET = 4
const CHECKS_PER_ENDPOINT = 64
const SESSIONS_PER_ROLE = 8

/** All that the controller and the agent ask of AWS. */
export interface Aws {
  getCredentials(identity: Identity): Promise<IssuedCredentials>
  checkBucket(check: BucketCheck, signal: AbortSignal): Promise<Access>
}

/** Bounds the requests under way, in groups that do not wait for each other. */
export function connectAws(services: IdentityServices): Aws {
  const limits = new Map<string, { limit: LimitFunction; users: number }>()
  async function limited<T>(name: string, width: number, work: () => Promise<T>): Promise<T> {
    const entry = limits.get(name) ?? { limit: pLimit(width), users: 0 }
    limits.set(name, entry)
    entry.users++
    try {
      return await entry.limit(work)
    } finally {
      if (--entry.users === 0) limits.delete(name)
    }
  }

  return {
    getCredentials(identity) {
      const role = identity.auth.assumeRole?.roleArn ?? identity.serviceAccount?.roleArn ?? identity.auth.type
      const region = regionAt(services.aws.endpoints.sts, { ...services.aws, nodeRegion: identity.nodeRegion })
      return limited(`role ${role}`, SESSIONS_PER_ROLE, () =>
        getCredentials(identity, { ...services, aws: { ...services.aws, region } }),
      )
    },
    checkBucket(check, signal) {
      const { endpoint, region, bucket } = check.location
      return limited(`bucket ${endpoint} ${bucket}`, CHECKS_PER_BUCKET, () =>
        limited(`endpoint ${endpoint ?? region}`, CHECKS_PER_ENDPOINT, () => checkBucket(check, services, signal)),
      )
    },
  }
}
