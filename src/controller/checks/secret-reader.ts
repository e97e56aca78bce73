import type { KubeObject } from '../../api/object.ts'
import { ProblemError } from '../../api/problem.ts'
import type { SecretVersion, Settings } from '../../api/s3mount.ts'
import { readCaBundle } from '../../aws/ca-bundle.ts'
import { readCredentials } from '../../aws/secret-credentials.ts'
import type { SecretEntries } from '../../aws/secret-entries.ts'
import { getIfExists, type Kube } from '../../kube/client.ts'
import { pathOf } from '../../kube/paths.ts'
import { secretNamesOf } from '../../plan/settings.ts'
import type { SecretData } from '../../protocol/messages.ts'

/** What was read from Secrets, and from which versions of them. */
export interface SecretContents {
  secrets: SecretVersion[]
  data: SecretData
}

/** Reads the Secrets that the settings name. They are never cached. */
export async function readSecrets(kube: Kube, namespace: string, settings: Settings): Promise<SecretContents> {
  const secrets: SecretVersion[] = []
  const data: SecretData = {}
  for (const name of secretNamesOf(settings)) {
    const secret = await getIfExists<KubeObject & { data?: SecretEntries }>(
      kube,
      pathOf('secrets', { namespace, name }),
    )
    if (!secret) {
      const message = `Secret ${name} does not exist in namespace ${namespace}. Create it, or name another.`
      throw new ProblemError('SecretNotFound', message)
    }
    const { auth, caSecretRef } = settings
    secrets.push({ name, uid: secret.metadata.uid, resourceVersion: secret.metadata.resourceVersion })
    if (auth.secretRef?.name === name) data.credentials = readCredentials(auth.secretRef, secret.data ?? {})
    if (caSecretRef?.name === name) data.caBundle = readCaBundle(caSecretRef, secret.data ?? {})
  }
  return { secrets, data }
}
