import { createServer } from 'node:https'
import { json } from 'node:stream/consumers'
import { signer } from '../gateway/request.ts'
import { answering, listen, storeCertificate } from '../listen.ts'
import { KeyAccess, principalOf } from './key-access.ts'

const headers = { 'content-type': 'application/x-amz-json-1.1' }
const failure = ({ code, message }) => ({ status: 400, headers, body: JSON.stringify({ __type: code, message }) })

/** A check needs no more than these, and must never fetch a real data key. */
function isCheck(operation, input) {
  if (operation === 'Decrypt') return input.DryRun && input.DryRunModifiers?.includes('IGNORE_CIPHERTEXT')
  return operation === 'DescribeKey' || (operation === 'GenerateDataKey' && input.DryRun)
}

/** DescribeKey and dry runs, with key policies. It knows role sessions from the gateway, and checks no signature. */
export async function startKms(gateway) {
  const access = new KeyAccess()
  const records = []

  async function handle(request) {
    const operation = request.headers['x-amz-target'].replace('TrentService.', '')
    const input = await json(request)
    if (!isCheck(operation, input)) return failure({ code: 'UnsupportedOperationException', message: operation })

    const { keyId, region } = signer(request.headers)
    const principal = principalOf({ keyId, session: gateway.session(keyId) })
    const call = { principal, action: `kms:${operation}`, keyName: input.KeyId, region }
    const { key, error } = await access.decide(call)
    records.push({ ...call, code: error?.code })
    if (error) return failure(error)
    if (input.DryRun) return failure({ code: 'DryRunOperationException', message: 'The request would have succeeded.' })
    const { CreationDate: _created, DeletionDate: _deleted, ...KeyMetadata } = key
    return { headers, body: JSON.stringify({ KeyMetadata }) }
  }

  const server = createServer({ ...storeCertificate(), keepAliveTimeout: 0 }, answering(handle))
  return {
    ...(await listen(server)),
    access,
    /** The direct calls that named a key in this way. */
    calls: (keyName) => records.filter((record) => record.keyName === keyName),
  }
}
