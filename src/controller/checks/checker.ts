import { regionFor } from '../../aws/arn.ts'
import { isCheckedOnNodes } from '../../api/auth.ts'
import { regionAt } from '../../api/cluster-config.ts'
import { findCondition } from '../../api/conditions.ts'
import { milliseconds } from '../../api/duration.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import { keyOf } from '../../api/object.ts'
import type { Policy } from '../../api/policy.ts'
import { isKmsKeyFault, needsEdit, ProblemError, type Problem } from '../../api/problem.ts'
import type { Applied, S3Mount, S3MountStatus, Settings } from '../../api/s3mount.ts'
import type { Aws } from '../../aws/aws.ts'
import { principalOf, sessionName } from '../../aws/identity.ts'
import type { Kube } from '../../kube/client.ts'
import type { Requeue } from '../../kube/queue.ts'
import { currentCheck, policiesToCheck, mountEncryptionOf, probesOf } from '../../plan/encryption/key-checks.ts'
import { locationOf, statedRegion, unsupportedSource } from '../../plan/location.ts'
import type { SecretData, Probe } from '../../protocol/messages.ts'
import { RecheckBackoff } from '../../aws/recheck-backoff.ts'
import {
  forbidden,
  secretDataId,
  needsConditionProbe,
  probeTarget,
  refreshOf,
  sameSettings,
  wantedSettings,
  writeOptionsOf,
} from '../../plan/settings.ts'
import { fatalProblem, type ProbeResult } from './probe-results.ts'
import type { ClusterCache } from '../cache/cluster-cache.ts'
import type { Restorer } from './restorer.ts'
import { lostWrites, writingInUse } from './rotation.ts'
import { readSecrets } from './secret-reader.ts'

/** Settings that passed, or why they did not. */
export type CheckResult =
  | {
      passed: Applied
      /** By the fingerprint of their encryption. None where the check is the nodes', or was a predecessor's. */
      attempts?: Map<string, ProbeResult>
      problem?: undefined
      probe?: undefined
    }
  | {
      passed?: undefined
      attempts?: undefined
      problem: Problem
      /** What was found before the failure, so that the next try does not probe again. */
      probe?: S3MountStatus['conditionProbe']
    }

export type Verdict = CheckResult & {
  uid: string
  generation: number | undefined
  /** A digest of the checks that the policies of that time called for. */
  probes: string
  pace: RecheckBackoff
  /** The applied settings with newer Secrets, for when the spec itself cannot be applied. */
  renewed?: Applied | undefined
  /** Why newer Secrets failed with the applied settings. */
  renewalFailure?: Problem | undefined
  /** Whether it was the applied settings and Secrets that were checked. */
  ofAppliedSettings?: boolean
  /** The digest of the refresh annotation when the check began. */
  refresh: string | undefined
}

type Judgement = CheckResult & Pick<Verdict, 'renewed' | 'renewalFailure' | 'ofAppliedSettings'>

export interface CheckerOptions {
  kube: Kube
  inventory: ClusterCache
  restorer: Restorer
  aws: Aws
  now: () => Date
  onVerdict: (key: string) => void
}

/** Checks S3Mounts against their buckets. It writes nothing: the status reconciler acts on its verdicts. */
export class Checker {
  readonly #options: CheckerOptions
  readonly #verdicts = new Map<string, Verdict>()
  readonly #running = new Map<string, AbortController>()

  constructor(options: CheckerOptions) {
    this.#options = options
  }

  /** The verdict on the mount's current generation, if there is one yet. */
  verdictOn({ metadata }: S3Mount): Verdict | undefined {
    const verdict = this.#verdicts.get(keyOf(metadata))
    return verdict?.uid === metadata.uid && verdict.generation === metadata.generation ? verdict : undefined
  }

  /** Whether policies now call for other checks than were made. */
  isOutdated(mount: S3Mount): boolean {
    return this.verdictOn(mount)?.probes !== this.#variantsDigest(mount)
  }

  /** Ends a check that an edit has made pointless, so that a dead endpoint does not delay its own correction. */
  interrupt(key: string): void {
    this.#running.get(key)?.abort()
  }

  async reconcile(key: string): Promise<Requeue> {
    const { inventory, restorer, onVerdict } = this.#options
    const mount = inventory.mount(key)
    if (!mount) {
      this.#verdicts.delete(key)
      restorer.forget(key)
      return 'done'
    }
    const running = new AbortController()
    this.#running.set(key, running)
    try {
      await restorer.restore(mount, running.signal)
      if (mount.spec.suspend) {
        onVerdict(key)
        return 'done'
      }
      const probes = this.#variantsDigest(mount)
      const inherited = this.#verdicts.has(key) ? undefined : this.#inherit(mount)
      const result = inherited ?? (await this.#judge(mount, running.signal))
      if (running.signal.aborted) return 'done'

      const { uid, generation } = mount.metadata
      const pace = this.verdictOn(mount)?.pace ?? new RecheckBackoff()
      const verdict: Verdict = { ...result, uid, generation, probes, pace, refresh: refreshOf(mount) }
      this.#dropUnusedMaterial(mount, verdict)
      this.#verdicts.set(key, verdict)
      inventory.propose(mount, isCheckedOnNodes(mount.spec.auth) ? verdict.passed : undefined)
      onVerdict(key)
      // Policies may have changed during the check, and back to what the last verdict was for.
      if (this.isOutdated(mount)) return { afterMs: 0 }
      if (verdict.problem && (verdict.renewalFailure || !needsEdit(verdict.problem))) return 'retry'
      // Inherited mounts are spread over the whole interval, or a new leader would check them all at once.
      const intervalMs = milliseconds(mount.spec.interval) * (inherited ? Math.random() : 1)
      const faults = [...(verdict.attempts?.values() ?? [])].flatMap(
        ({ access, problem }) => problem ?? access.writeError ?? [],
      )
      return { afterMs: verdict.pace.after(faults.find(isKmsKeyFault) ?? faults[0], intervalMs) }
    } finally {
      this.#running.delete(key)
    }
  }

  async #judge(mount: S3Mount, signal: AbortSignal): Promise<Judgement> {
    const { config } = this.#options.inventory.sources
    const { namespace } = mount.metadata
    const wanted = wantedSettings(mount, config)
    const refusal = forbidden(namespace, wanted, config) ?? unsupportedSource(wanted)
    const { applied } = mount.status
    const edited = applied !== undefined && !sameSettings(applied.settings, wanted)
    const unrotated = applied !== undefined && this.#hasCurrentSecrets(mount, applied)
    // Credentials go on rotating while an edit is stuck, or the working mount would die with its old ones.
    const renew =
      applied &&
      (refusal !== undefined || edited) &&
      !unrotated &&
      // Forbidding direct access takes the keys from pods, and leaves the mount.
      !forbidden(namespace, { ...applied.settings, directAccess: false }, config)
    const [result, renewal] = await Promise.all([
      refusal ? { problem: refusal } : this.#check(mount, wanted, needsConditionProbe(mount, wanted), signal),
      renew ? this.#check(mount, applied.settings, false, signal) : undefined,
    ])
    return {
      ...result,
      renewed: renewal?.passed,
      renewalFailure: renewal?.problem,
      ofAppliedSettings: unrotated && !edited,
    }
  }

  async #check(
    mount: S3Mount,
    settings: Settings,
    probeConditions: boolean,
    signal: AbortSignal,
  ): Promise<CheckResult> {
    const { kube, inventory, now } = this.#options
    const { config } = inventory.sources
    const { applied } = mount.status
    const claimedAt = applied?.settings.mountName === settings.mountName ? applied.claimedAt : now().toISOString()
    try {
      const { secrets, secretData } = await readSecrets(kube, mount.metadata.namespace, settings)
      const knownRegion = applied?.settings.source === settings.source ? applied.region : undefined
      const guess =
        statedRegion(settings) ??
        knownRegion ??
        regionFor(settings.auth.assumeRole?.roleArn, regionAt(settings.endpoint, config.aws))
      const attempts = isCheckedOnNodes(settings.auth)
        ? undefined
        : await this.#ask(mount, settings, secretData, { region: guess, probeConditions }, signal)
      const region = attempts?.get(fingerprint(settings.encryption))?.access?.region ?? guess
      const problem =
        attempts &&
        (fatalProblem(attempts, { settings, secrets }, mount.status) ??
          (await this.#compareWithKeysInUse(mount, { settings, secrets, region }, secretData, attempts, signal)))
      const conditions = [...(attempts?.values() ?? [])].find(({ access }) => access?.conditions)?.access?.conditions
      const probe = conditions && { target: probeTarget(settings), ...conditions }
      if (problem) return { problem, probe }
      const defaultEndpoint =
        (settings.endpoint !== undefined && settings.endpoint === config.aws.endpoints.s3?.replace(/\/$/, '')) ||
        undefined
      const passed = { settings, region, secrets, refresh: refreshOf(mount), defaultEndpoint, claimedAt }
      if (!signal.aborted) inventory.materials.add(mount, secretDataId(passed), secretData)
      return { passed, attempts }
    } catch (error) {
      if (error instanceof ProblemError) return { problem: error.problem }
      throw error
    }
  }

  /** A new mount may be unable to write, but new keys must not take writing away from pods that have it. */
  async #compareWithKeysInUse(
    mount: S3Mount,
    { settings, secrets, region }: Pick<Applied, 'settings' | 'secrets' | 'region'>,
    secretData: SecretData,
    attempts: ReadonlyMap<string, ProbeResult>,
    signal: AbortSignal,
  ): Promise<Problem | undefined> {
    const { sources, materials } = this.#options.inventory
    const applied = writingInUse(mount, settings, sources)
    if (!applied) return undefined
    const { auth } = applied.settings
    const held = materials.get(mount.metadata.uid, secretDataId(applied))
    const sameKeys = held
      ? fingerprint(held.credentials) === fingerprint(secretData.credentials)
      : fingerprint(applied.secrets) === fingerprint(secrets)
    if (sameKeys && fingerprint(auth) === fingerprint(settings.auth)) return undefined

    return lostWrites(attempts, settings, mount.status, async () => {
      if (isCheckedOnNodes(auth) || (!held && auth.type === 'Secret')) return undefined
      try {
        return await this.#ask(
          mount,
          { ...settings, auth },
          { ...secretData, credentials: held?.credentials },
          { region },
          signal,
        )
      } catch (error) {
        if (!(error instanceof ProblemError)) throw error
        return new Map(Array.from(attempts.keys(), (id) => [id, { problem: error.problem }]))
      }
    })
  }

  async #ask(
    mount: S3Mount,
    settings: Settings,
    secretData: SecretData,
    { region, probeConditions }: { region: string; probeConditions?: boolean },
    signal: AbortSignal,
  ): Promise<Map<string, ProbeResult>> {
    const { aws } = this.#options
    const actor = {
      auth: settings.auth,
      secretCredentials: secretData.credentials,
      nodeRegion: this.#options.inventory.sources.config.aws.nodeRegion,
      sessionName: sessionName(mount.metadata.namespace, 's3mount-check'),
    }
    const check = {
      location: locationOf(settings, region),
      discoverRegion: statedRegion(settings) === undefined,
      credentials: (await aws.getCredentials(actor)).credentials,
      caBundle: secretData.caBundle,
      options: writeOptionsOf(settings),
      principal: principalOf(actor),
      probeConditions,
    }
    const attempts = this.#probes(mount, settings).map(async (probe): Promise<[string, ProbeResult]> => {
      const id = fingerprint(probe.encryption)
      try {
        return [id, { access: await aws.checkBucket({ ...check, ...probe }, signal) }]
      } catch (error) {
        if (error instanceof ProblemError) return [id, { problem: error.problem }]
        throw error
      }
    })
    return new Map(await Promise.all(attempts))
  }

  #probes({ metadata }: S3Mount, settings: Settings): Probe[] {
    return probesOf(mountEncryptionOf(settings), this.#options.inventory.policies.in(metadata.namespace), 'any pod')
  }

  #variantsDigest(mount: S3Mount): string {
    const settings = wantedSettings(mount, this.#options.inventory.sources.config)
    // The names too: a second policy with a known key still needs a result of its own.
    return fingerprint([this.#probes(mount, settings), this.#policiesToCheck(mount, settings).map(({ name }) => name)])
  }

  #policiesToCheck({ metadata }: S3Mount, settings: Settings): Policy[] {
    return policiesToCheck(
      mountEncryptionOf(settings),
      this.#options.inventory.policies.in(metadata.namespace),
      'any pod',
    )
  }

  /** A new leader takes its predecessor's word for a mount where nothing has changed since. */
  #inherit(mount: S3Mount): CheckResult | undefined {
    const { applied, conditions, keyChecks = [] } = mount.status
    const { config } = this.#options.inventory.sources
    const stands =
      applied &&
      findCondition(conditions, 'AccessVerified')?.status === 'True' &&
      sameSettings(applied.settings, wantedSettings(mount, config)) &&
      applied.refresh === refreshOf(mount) &&
      this.#policiesToCheck(mount, applied.settings).every(
        (policy) => currentCheck({ checks: keyChecks }, policy)?.usable,
      ) &&
      this.#hasCurrentSecrets(mount, applied) &&
      !forbidden(mount.metadata.namespace, applied.settings, config)
    return stands ? { passed: applied } : undefined
  }

  #hasCurrentSecrets({ metadata }: S3Mount, { secrets }: Applied): boolean {
    return secrets.every(({ name, resourceVersion }) => {
      return this.#options.inventory.secret(metadata.namespace, name)?.resourceVersion === resourceVersion
    })
  }

  /** The verdict before this one stays too: its status may be on its way through the API server. */
  #dropUnusedMaterial({ metadata }: S3Mount, verdict: Verdict): void {
    const { inventory } = this.#options
    const key = keyOf(metadata)
    const earlier = this.#verdicts.get(key)
    const uses = [
      inventory.mount(key)?.status.applied,
      verdict.passed,
      verdict.renewed,
      earlier?.passed,
      earlier?.renewed,
    ]
    inventory.materials.keepOnly(metadata.uid, uses.filter((use) => use !== undefined).map(secretDataId))
  }
}
