import { DescribeKeyCommand } from '@aws-sdk/client-kms'
import { moto } from '../../support/kms.ts'

const denied = (code, message) => ({ error: { code, message } })

async function find(KeyId) {
  try {
    return (await moto.send(new DescribeKeyCommand({ KeyId }))).KeyMetadata
  } catch (error) {
    if (error.name !== 'NotFoundException') throw error
    return undefined
  }
}

/** Whom a key policy names: the role of a session, or else the user who has the access key. */
export const principalOf = ({ keyId, session }) => session?.role ?? `arn:aws:iam::111122223333:user/${keyId}`

/** KMS's decision on a call, from moto's keys. moto itself evaluates no policy, and seldom a key's state. */
export class KeyAccess {
  #policies = new Map()

  /**
   * A statement is `{principal, actions, viaService}` and allows; what it leaves out matches everything.
   * A key with no policy allows everybody.
   */
  setPolicy(keyArn, statements) {
    this.#policies.set(keyArn, statements)
  }

  /** Gives `{key}` or `{error: {code, message}}`. `viaService` is 's3' where S3 calls for the principal. */
  async decide({ principal, action, keyName, region, viaService }) {
    const keyRegion = keyName.startsWith('arn:') ? keyName.split(':')[3] : region
    if (keyRegion !== region) return denied('NotFoundException', `Invalid arn ${keyRegion}`)
    const key = await find(keyName)
    if (!key) return denied('NotFoundException', `Key '${keyName}' does not exist`)

    const allows = (statement) =>
      (statement.principal ?? principal) === principal &&
      (statement.actions ?? [action]).includes(action) &&
      (statement.viaService ?? viaService) === viaService
    if (!(this.#policies.get(key.Arn) ?? [{}]).some(allows)) {
      const refused = `User: ${principal} is not authorized to perform: ${action} on resource: ${key.Arn}`
      return denied('AccessDeniedException', `${refused} because no resource-based policy allows the ${action} action`)
    }

    if (action === 'kms:DescribeKey') return { key }
    if (key.KeyState === 'Disabled') return denied('DisabledException', `${key.Arn} is disabled.`)
    if (key.KeyState !== 'Enabled') return denied('KMSInvalidStateException', `${key.Arn} is pending deletion.`)
    if (action === 'kms:GenerateDataKey' && key.KeySpec !== 'SYMMETRIC_DEFAULT') {
      return denied('InvalidKeyUsageException', 'You cannot generate a data key with an asymmetric CMK')
    }
    return { key }
  }
}
