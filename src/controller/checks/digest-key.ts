import { randomBytes } from 'node:crypto'
import type { Logger } from 'pino'
import { CONTROLLER_NAME } from '../../api/names.ts'
import type { KubeObject } from '../../api/object.ts'
import { messageOf } from '../../api/problem.ts'
import { getIfExists, hasCode, type Kube } from '../../kube/client.ts'
import { pathOf } from '../../kube/paths.ts'

const NAME = 's3mount-digest-key'

type Secret = { data?: { key?: string } }

/** Loads the HMAC key of `status.secretDigest`, which the first leader makes. Without it, a digest gives nothing away. */
export function loadDigestKey(kube: Kube, namespace: string, log: Logger): Promise<Buffer | undefined> {
  return readOrCreate(kube, namespace).catch((error: unknown) => {
    log.warn({ error: messageOf(error) }, 'cannot load the digest key, so Secrets are known by their versions alone')
    return undefined
  })
}

async function readOrCreate(kube: Kube, namespace: string): Promise<Buffer> {
  const path = pathOf('secrets', { namespace, name: NAME })
  const create = async (): Promise<Secret> => {
    // Owned by the Deployment, so that an uninstall leaves no key behind.
    const owner = await kube.get<KubeObject>(pathOf('deployments', { namespace, name: CONTROLLER_NAME }))
    const reference = { apiVersion: 'apps/v1', kind: 'Deployment', name: CONTROLLER_NAME, uid: owner.metadata.uid }
    const metadata = { name: NAME, ownerReferences: [reference] }
    const data = { key: randomBytes(32).toString('base64') }
    return kube.create<Secret>(pathOf('secrets', { namespace }), { metadata, data }).catch((error: unknown) => {
      if (!hasCode(error, 409)) throw error
      return kube.get<Secret>(path)
    })
  }
  const { data } = (await getIfExists<Secret>(kube, path)) ?? (await create())
  const key = Buffer.from(data?.key ?? '', 'base64')
  if (key.length < 32) throw new Error(`Secret ${NAME} has no key of 32 bytes. Delete it, and restart the controller.`)
  return key
}
