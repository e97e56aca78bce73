import type { Logger } from 'pino'
import { fingerprint } from '../../api/fingerprint.ts'
import type { Problem } from '../../api/problem.ts'
import { regionFor } from '../../aws/arn.ts'
import type { Aws } from '../../aws/aws.ts'
import type { Access } from '../../aws/bucket-check.ts'
import { principalOf, sessionName, type IssuedCredentials } from '../../aws/identity.ts'
import { RECHECK_MS } from '../../aws/recheck-backoff.ts'
import { writeOptionsOf } from '../../plan/settings.ts'
import type { PlannedMount, PodPlan, Probe } from '../../protocol/messages.ts'
import type { VolumeRecord } from '../volumes/record.ts'
import { Refresher, type LastResult } from './refresher.ts'

// For credentials that arrive nearly expired, as instance metadata's can.
const SHORTEST_RENEWAL_MS = 2000

/** What the node has so far for one pod and one probe: credentials and, for some identities, the result of a check. */
export interface NodeAccess {
  issued?: IssuedCredentials | undefined
  access?: Access | undefined
  problem?: Problem | undefined
}

/** One reconcile's view of the cache. Work that the reconcile does not ask about stops at `end`. */
export interface AccessScope {
  /** `sessionPolicy` narrows a role's session. */
  credentials(mount: PlannedMount, pod: PodPlan, sessionPolicy?: string): LastResult<IssuedCredentials>
  check(mount: PlannedMount, pod: PodPlan, probe: Probe): NodeAccess
  end(): void
}

/** Keeps pods' temporary credentials fresh, and checks the identities that only a node has. It needs no controller. */
export class NodeAccessCache {
  readonly #aws: Aws
  readonly #sessions: Refresher<IssuedCredentials>
  readonly #checks: Refresher<Access>

  /** `wake` gets the id of each volume for which there is a new result. */
  constructor(aws: Aws, wake: (volume: string) => void, log: Logger) {
    this.#aws = aws
    this.#sessions = new Refresher(wake, log)
    this.#checks = new Refresher(wake, log)
  }

  begin(record: VolumeRecord): AccessScope {
    const used = new Set<string>()
    return {
      credentials: (mount, pod, sessionPolicy) => this.#credentials(record, mount, pod, sessionPolicy, used),
      check: (mount, pod, probe) => {
        const { value, problem } = this.#credentials(record, mount, pod, undefined, used)
        const check = value && this.#check(record, mount, pod, { ...probe, credentials: value.credentials }, used)
        return { issued: value, access: check?.value, problem: problem ?? check?.problem }
      },
      end: () => {
        this.#sessions.keepOnly(record.id, used)
        this.#checks.keepOnly(record.id, used)
      },
    }
  }

  /** After a failed upload, so that the status soon says why. */
  checkAgain(volume: string): void {
    this.#checks.refreshSoon(volume, RECHECK_MS)
  }

  firstExpiry(): Date | undefined {
    const times = this.#sessions.values().flatMap(({ expires }) => expires?.getTime() ?? [])
    return times.length > 0 ? new Date(Math.min(...times)) : undefined
  }

  stop(): void {
    this.#sessions.stop()
    this.#checks.stop()
  }

  #credentials(
    record: VolumeRecord,
    { auth, secretData, nodeRegion }: PlannedMount,
    pod: PodPlan,
    sessionPolicy: string | undefined,
    used: Set<string>,
  ): LastResult<IssuedCredentials> {
    if (!secretData) return {}
    if (auth.type === 'Anonymous') return { value: { credentials: undefined } }
    if (auth.type === 'Secret' && !auth.assumeRole)
      return secretData.credentials ? { value: { credentials: secretData.credentials } } : {}
    const { namespace, name, uid } = record.pod
    const serviceAccount = auth.type === 'ServiceAccount' ? pod.serviceAccount : undefined
    // A role's session bears the pod's name. Only the node's own credentials are the same for all.
    const owner = auth.type === 'InstanceProfile' && !auth.assumeRole ? 'node' : uid
    const key = fingerprint(['session', owner, auth, secretData.credentials, serviceAccount, sessionPolicy, nodeRegion])
    used.add(key)
    return this.#sessions.use(record.id, key, async () => {
      const identity = {
        auth,
        serviceAccount,
        secretCredentials: secretData.credentials,
        tokens: record.tokens,
        policy: sessionPolicy,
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
    pod: PodPlan,
    { credentials, ...probe }: Probe & Pick<IssuedCredentials, 'credentials'>,
    used: Set<string>,
  ): LastResult<Access> {
    const { auth, nodeCheck } = mount
    if (!nodeCheck) return {}
    const serviceAccount = auth.type === 'ServiceAccount' ? pod.serviceAccount : undefined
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
    const key = fingerprint(['check', mount.uid, auth, check, nodeCheck, mount.refresh, pod.refresh])
    used.add(key)
    return this.#checks.use(record.id, key, async (backoff) => {
      const value = await this.#aws.checkBucket(
        { ...check, credentials, probeConditions: mount.probeConditions },
        new AbortController().signal,
      )
      return { value, next: { afterMs: backoff.after(value.writeError, nodeCheck.intervalMs) } }
    })
  }
}
