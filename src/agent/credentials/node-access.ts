import type { Logger } from 'pino'
import { regionFor } from '../../aws/arn.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import type { Problem } from '../../api/problem.ts'
import type { Aws } from '../../aws/aws.ts'
import type { Access } from '../../aws/bucket-check.ts'
import { principalOf, sessionName, type IssuedCredentials } from '../../aws/identity.ts'
import type { PlannedMount, PodPlan, Probe } from '../../protocol/messages.ts'
import { RECHECK_MS } from '../../aws/recheck-backoff.ts'
import { writeOptionsOf } from '../../plan/settings.ts'
import { SharedWork, type Latest } from './shared-work.ts'
import type { VolumeRecord } from '../volumes/record.ts'

// For keys that arrive nearly expired, as instance metadata's can.
const SHORTEST_RENEWAL_MS = 2000

/** How far a pod is with what a mount needs on the node: keys and, for some identities, a check. */
export interface NodeAccess {
  session?: IssuedCredentials | undefined
  access?: Access | undefined
  problem?: Problem | undefined
}

/** The questions of one pass over a volume's mounts. Work that a pass does not ask about stops at its `end`. */
export interface Pass {
  /** `as` is the pod's plan at the time that it got the mount. `policy` narrows a role's session. */
  session(mount: PlannedMount, podAtMountTime: PodPlan, policy?: string): Latest<IssuedCredentials>
  clear(mount: PlannedMount, podAtMountTime: PodPlan, probe: Probe): NodeAccess
  end(): void
}

/** Keeps pods' temporary keys fresh, and checks the identities that only a node has. It needs no controller. */
export class NodeAccessCache {
  readonly #aws: Aws
  readonly #sessions: SharedWork<IssuedCredentials>
  readonly #checks: SharedWork<Access>

  /** `wake` gets the id of each volume for which there is news. */
  constructor(aws: Aws, wake: (volume: string) => void, log: Logger) {
    this.#aws = aws
    this.#sessions = new SharedWork(wake, log)
    this.#checks = new SharedWork(wake, log)
  }

  begin(record: VolumeRecord): Pass {
    const used = new Set<string>()
    const session: Pass['session'] = (mount, podAtMountTime, policy) =>
      this.#session(record, mount, podAtMountTime, policy, used)
    return {
      session,
      clear: (mount, podAtMountTime, probe) => {
        const { value, problem } = session(mount, podAtMountTime)
        const check =
          value && this.#check(record, mount, podAtMountTime, { ...probe, credentials: value.credentials }, used)
        return { session: value, access: check?.value, problem: problem ?? check?.problem }
      },
      end: () => {
        this.#sessions.keepOnly(record.id, used)
        this.#checks.keepOnly(record.id, used)
      },
    }
  }

  /** After a failed upload, so that the status soon says why. */
  checkAgain(volume: string): void {
    this.#checks.hurry(volume, RECHECK_MS)
  }

  firstExpiry(): Date | undefined {
    const times = this.#sessions.values().flatMap(({ expires }) => expires?.getTime() ?? [])
    return times.length > 0 ? new Date(Math.min(...times)) : undefined
  }

  stop(): void {
    this.#sessions.stop()
    this.#checks.stop()
  }

  #session(
    record: VolumeRecord,
    { auth, secretData, nodeRegion }: PlannedMount,
    podAtMountTime: PodPlan,
    policy: string | undefined,
    used: Set<string>,
  ): Latest<IssuedCredentials> {
    if (!secretData) return {}
    if (auth.type === 'Anonymous') return { value: { credentials: undefined } }
    if (auth.type === 'Secret' && !auth.assumeRole)
      return secretData.credentials ? { value: { credentials: secretData.credentials } } : {}
    const { namespace, name, uid } = record.pod
    const serviceAccount = auth.type === 'ServiceAccount' ? podAtMountTime.serviceAccount : undefined
    // A role's session bears the pod's name. Only the node's own keys are the same for all.
    const owner = auth.type === 'InstanceProfile' && !auth.assumeRole ? 'node' : uid
    const key = fingerprint(['session', owner, auth, secretData.credentials, serviceAccount, policy, nodeRegion])
    used.add(key)
    return this.#sessions.use(record.id, key, async () => {
      const identity = {
        auth,
        serviceAccount,
        secretCredentials: secretData.credentials,
        tokens: record.tokens,
        policy,
        nodeRegion,
      }
      const value = await this.#aws.getCredentials({ ...identity, sessionName: sessionName(namespace, name) })
      // At half of their life, which leaves the other half for an outage.
      const afterMs = value.expires && Math.max((value.expires.getTime() - Date.now()) / 2, SHORTEST_RENEWAL_MS)
      return { value, next: afterMs ? { afterMs } : 'done' }
    })
  }

  #check(
    record: VolumeRecord,
    mount: PlannedMount,
    podAtMountTime: PodPlan,
    { credentials, ...probe }: Probe & Pick<IssuedCredentials, 'credentials'>,
    used: Set<string>,
  ): Latest<Access> {
    const { auth, nodeCheck } = mount
    if (!nodeCheck) return {}
    const serviceAccount = auth.type === 'ServiceAccount' ? podAtMountTime.serviceAccount : undefined
    const { discoverRegion } = nodeCheck
    const region = discoverRegion ? regionFor(serviceAccount?.roleArn, mount.location.region) : mount.location.region
    const check = {
      location: { ...mount.location, region },
      principal: principalOf({ auth, serviceAccount }),
      caBundle: mount.secretData?.caBundle,
      options: writeOptionsOf(mount.options),
      discoverRegion,
      ...probe,
    }
    const key = fingerprint(['check', mount.uid, auth, check, nodeCheck, mount.refresh, podAtMountTime.refresh])
    used.add(key)
    return this.#checks.use(record.id, key, async (pace) => {
      const value = await this.#aws.checkBucket(
        { ...check, credentials, probeConditions: mount.probeConditions },
        new AbortController().signal,
      )
      return { value, next: { afterMs: pace.after(value.writeError, nodeCheck.intervalMs) } }
    })
  }
}
