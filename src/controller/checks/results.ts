import { EventEmitter } from 'node:events'
import { isCheckedOnNodes } from '../../api/auth.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import { keyOf } from '../../api/object.ts'
import type { Problem } from '../../api/problem.ts'
import type { Applied, S3Mount, S3MountStatus } from '../../api/s3mount.ts'
import type { RecheckBackoff } from '../../aws/recheck-backoff.ts'
import { mountEncryptionOf, policiesToCheck, probesOf } from '../../plan/encryption/key-checks.ts'
import { wantedSettings } from '../../plan/settings.ts'
import type { ClusterCache } from '../cache/cluster-cache.ts'
import type { ProbeResults } from './probe-results.ts'

/** The result for one version of a mount's settings: either `passed` or `problem` is set. */
export interface SettingsResult {
  passed?: Applied | undefined
  /** What the probes of passed settings gave. It is absent if nodes make them, or a former leader did. */
  probes?: ProbeResults | undefined
  problem?: Problem | undefined
  /** What was found before the problem, so that the next try does not probe again. */
  conditionProbe?: S3MountStatus['conditionProbe']
}

/** The result for an S3Mount's spec and, while that cannot be applied, for newer Secrets with the applied settings. */
export interface CheckResult extends SettingsResult {
  renewed?: Applied | undefined
  renewalFailure?: Problem | undefined
  /** Whether the spec and its Secrets were the same as the applied ones. */
  ofAppliedSettings?: boolean
}

/** A result, with the state of the S3Mount that it holds for. */
export interface RecordedCheck extends CheckResult {
  uid: string
  generation: number | undefined
  /** The digest of the refresh annotation. */
  refresh: string | undefined
  probesHash: string
  backoff: RecheckBackoff
}

/** The latest check of each S3Mount, and the checks that are running. It emits `end` for each that ran to its end. */
export class CheckResults extends EventEmitter<{ end: [mount: S3Mount] }> {
  readonly #cache: ClusterCache
  readonly #results = new Map<string, RecordedCheck>()
  readonly #running = new Map<string, AbortController>()

  constructor(cache: ClusterCache) {
    super()
    this.#cache = cache
  }

  /** The last result under this name, which may be for an earlier generation. */
  latest(key: string): RecordedCheck | undefined {
    return this.#results.get(key)
  }

  /** The result for the mount's current generation, if there is one yet. */
  of({ metadata }: S3Mount): RecordedCheck | undefined {
    const result = this.latest(keyOf(metadata))
    return result?.uid === metadata.uid && result.generation === metadata.generation ? result : undefined
  }

  /** The current generation's settings, if they have passed all but what only a node can check. */
  pendingSpecOf(mount: S3Mount): Applied | undefined {
    return isCheckedOnNodes(mount.spec.auth) ? this.of(mount)?.passed : undefined
  }

  /** A hash of the probes that the spec and the policies call for now. */
  probesHash(mount: S3Mount): string {
    const encryption = mountEncryptionOf(wantedSettings(mount, this.#cache.config))
    const policies = this.#cache.policiesIn(mount.metadata.namespace)
    // The names too: a second policy with a known KMS key still needs a result of its own.
    const names = policiesToCheck(encryption, policies, 'any pod').map(({ name }) => name)
    return fingerprint([probesOf(encryption, policies, 'any pod'), names])
  }

  isOutdated(mount: S3Mount): boolean {
    return this.of(mount)?.probesHash !== this.probesHash(mount)
  }

  /** Notes the start of a check, and returns the signal that `interrupt` aborts. */
  begin(key: string): AbortSignal {
    const running = new AbortController()
    this.#running.set(key, running)
    return running.signal
  }

  /** Aborts a check that an edit has made pointless, so that a dead endpoint does not delay its own correction. */
  interrupt({ metadata }: S3Mount): void {
    this.#running.get(keyOf(metadata))?.abort()
  }

  /** Notes the end of a check. That of a suspended mount has no result. */
  end(mount: S3Mount, result?: RecordedCheck): void {
    this.#running.delete(keyOf(mount.metadata))
    if (result) this.#results.set(keyOf(mount.metadata), result)
    this.emit('end', mount)
  }

  forget(key: string): void {
    this.#running.delete(key)
    this.#results.delete(key)
  }
}
