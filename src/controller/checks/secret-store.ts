import { createHmac } from 'node:crypto'
import { EventEmitter } from 'node:events'
import { ProblemError } from '../../api/problem.ts'
import type { Applied, S3Mount } from '../../api/s3mount.ts'
import type { Kube } from '../../kube/client.ts'
import { secretDataId } from '../../plan/settings.ts'
import type { SecretData } from '../../protocol/messages.ts'
import type { ClusterCache } from '../cache/cluster-cache.ts'
import { readSecrets, type SecretContents } from './secret-reader.ts'

/** The credentials and CA bundles that have passed a check. They are kept in memory only. */
export class SecretStore extends EventEmitter<{ add: [mount: S3Mount] }> {
  readonly #kube: Kube
  readonly #cache: ClusterCache
  readonly #digestKey: Buffer | undefined
  /** By the uid of the S3Mount, and then by `secretDataId`. */
  readonly #data = new Map<string, Map<string, SecretData>>()
  /** The `secretDataId` that `restore` did not find again, by the uid of the S3Mount. */
  readonly #lost = new Map<string, string>()
  /** The reads that are under way. A hundred mounts may wait for one Secret. */
  readonly #reads = new Map<string, Promise<SecretContents>>()

  constructor(kube: Kube, cache: ClusterCache, digestKey: Buffer | undefined) {
    super()
    this.#kube = kube
    this.#cache = cache
    this.#digestKey = digestKey
    cache.on('mount', (before, after) => {
      if (!before || before.metadata.uid === after?.metadata.uid) return
      for (const known of [this.#data, this.#lost]) known.delete(before.metadata.uid)
    })
  }

  get(mountUid: string, id: string): SecretData | undefined {
    return this.#data.get(mountUid)?.get(id)
  }

  add(mount: S3Mount, applied: Applied, data: SecretData): void {
    const { uid } = mount.metadata
    this.#data.set(uid, (this.#data.get(uid) ?? new Map<string, SecretData>()).set(secretDataId(applied), data))
    this.emit('add', mount)
  }

  keepOnly({ metadata }: S3Mount, inUse: (Applied | undefined)[]): void {
    const ids = inUse.map((applied) => applied && secretDataId(applied))
    const data = this.#data.get(metadata.uid)
    for (const id of data?.keys() ?? []) if (!ids.includes(id)) data?.delete(id)
  }

  /**
   * Reads again the data of the applied settings, so that a new leader has it even if S3 is down. The data is known by
   * the versions of its Secrets or, since a label changes those too, by `status.secretDigest`.
   */
  async restore(mount: S3Mount, signal: AbortSignal): Promise<void> {
    const { applied, secretDigest } = mount.status
    if (!applied || this.#dataOf(mount, applied)) return
    const id = secretDataId(applied)
    const found = await this.#read(mount, applied)
    if (signal.aborted) return
    const unchanged =
      found &&
      (secretDataId({ settings: applied.settings, secrets: found.secrets }) === id ||
        (secretDigest !== undefined && this.#digest(mount, applied, found.data) === secretDigest))
    if (unchanged) this.add(mount, applied, found.data)
    else this.#lost.set(mount.metadata.uid, id)
  }

  /** Whether this leader lacks the data of these settings, and has found that the Secrets no longer hold it. */
  hasLost(mount: S3Mount, applied: Applied): boolean {
    return this.#lost.get(mount.metadata.uid) === secretDataId(applied) && !this.#dataOf(mount, applied)
  }

  /** `status.secretDigest` for these settings, if this leader has their data. */
  digestOf(mount: S3Mount, applied: Applied): string | undefined {
    const data = applied.secrets.length > 0 ? this.#dataOf(mount, applied) : undefined
    return data && this.#digest(mount, applied, data)
  }

  #dataOf({ metadata }: S3Mount, applied: Applied): SecretData | undefined {
    return this.get(metadata.uid, secretDataId(applied))
  }

  async #read({ metadata: { namespace } }: S3Mount, applied: Applied): Promise<SecretContents | undefined> {
    // With the versions, so that a change does not get the answer to a read from before it.
    const versions = applied.secrets.map(({ name }) => this.#cache.secret(namespace, name)?.resourceVersion)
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
