import { createHmac } from 'node:crypto'
import { keyOf } from '../../api/object.ts'
import { ProblemError } from '../../api/problem.ts'
import type { Applied, S3Mount } from '../../api/s3mount.ts'
import type { Kube } from '../../kube/client.ts'
import type { SecretData } from '../../protocol/messages.ts'
import { secretDataId } from '../../plan/settings.ts'
import type { ClusterCache } from '../cache/cluster-cache.ts'
import { readSecrets, type SecretContents } from './secret-reader.ts'

/**
 * Gives a new leader the keys and certificates that its predecessor checked, so that S3 need not be up. It knows them
 * by the versions of their Secrets or, since a label changes those too, by `status.secretDigest`.
 */
export class Restorer {
  readonly #kube: Kube
  readonly #inventory: ClusterCache
  readonly #digestKey: Buffer | undefined
  /** Reads that are under way. A hundred mounts may wait for one Secret. */
  readonly #reads = new Map<string, Promise<SecretContents>>()
  /** The `secretDataId` that was not found again, by the key of its S3Mount. */
  readonly #lost = new Map<string, string>()

  constructor(kube: Kube, inventory: ClusterCache, digestKey: Buffer | undefined) {
    this.#kube = kube
    this.#inventory = inventory
    this.#digestKey = digestKey
  }

  async restore(mount: S3Mount, signal: AbortSignal): Promise<void> {
    const { applied, secretDigest } = mount.status
    if (!applied || this.#held(mount, applied)) return
    const key = secretDataId(applied)
    const found = await this.#read(mount, applied)
    if (signal.aborted) return
    const unchanged =
      found &&
      (secretDataId({ settings: applied.settings, secrets: found.secrets }) === key ||
        (secretDigest !== undefined && this.#digest(mount, applied, found.secretData) === secretDigest))
    if (unchanged) this.#inventory.materials.add(mount, key, found.secretData)
    else this.#lost.set(keyOf(mount.metadata), key)
  }

  /** Whether this leader lacks what these settings took from Secrets, and has found that they no longer hold it. */
  hasLost(mount: S3Mount, applied: Applied): boolean {
    return this.#lost.get(keyOf(mount.metadata)) === secretDataId(applied) && !this.#held(mount, applied)
  }

  /** `status.secretDigest` for these settings, if this leader has their material. */
  digestOf(mount: S3Mount, applied: Applied): string | undefined {
    const secretData = applied.secrets.length > 0 ? this.#held(mount, applied) : undefined
    return secretData && this.#digest(mount, applied, secretData)
  }

  forget(key: string): void {
    this.#lost.delete(key)
  }

  #held({ metadata }: S3Mount, applied: Applied): SecretData | undefined {
    return this.#inventory.materials.get(metadata.uid, secretDataId(applied))
  }

  async #read({ metadata: { namespace } }: S3Mount, applied: Applied): Promise<SecretContents | undefined> {
    // With the versions, so that a change does not get the answer to a read from before it.
    const versions = applied.secrets.map(({ name }) => this.#inventory.secret(namespace, name)?.resourceVersion)
    const id = [namespace, secretDataId(applied), ...versions].join(' ')
    const read =
      this.#reads.get(id) ?? readSecrets(this.#kube, namespace, applied.settings).finally(() => this.#reads.delete(id))
    this.#reads.set(id, read)
    return read.catch((error: unknown) => {
      if (error instanceof ProblemError) return undefined
      throw error
    })
  }

  /** The uid is in it, so that nobody can test a guess by comparing with the digest of an S3Mount of their own. */
  #digest({ metadata }: S3Mount, applied: Applied, { credentials, caBundle }: SecretData): string | undefined {
    const entries = [credentials?.accessKeyId, credentials?.secretAccessKey, credentials?.sessionToken, caBundle]
    const text = JSON.stringify([metadata.uid, secretDataId(applied), entries])
    return this.#digestKey && createHmac('sha256', this.#digestKey).update(text).digest('hex').slice(0, 32)
  }
}
