import type { S3Mount } from '../../api/s3mount.ts'
import type { SecretData } from '../../protocol/messages.ts'

/** Checked keys and certificates, in memory only, by S3Mount and `secretDataId`. */
export class SecretDataCache {
  readonly #byMount = new Map<string, Map<string, SecretData>>()
  readonly #changed: (mount: S3Mount) => void

  constructor(changed: (mount: S3Mount) => void) {
    this.#changed = changed
  }

  get(mountUid: string, key: string): SecretData | undefined {
    return this.#byMount.get(mountUid)?.get(key)
  }

  add(mount: S3Mount, key: string, secretData: SecretData): void {
    const { uid } = mount.metadata
    this.#byMount.set(uid, (this.#byMount.get(uid) ?? new Map<string, SecretData>()).set(key, secretData))
    this.#changed(mount)
  }

  keepOnly(mountUid: string, keys: string[]): void {
    const materials = this.#byMount.get(mountUid)
    for (const key of materials?.keys() ?? []) if (!keys.includes(key)) materials?.delete(key)
  }

  forget(mountUid: string): void {
    this.#byMount.delete(mountUid)
  }
}
