import { CreateKeyCommand, KMSClient } from '@aws-sdk/client-kms'
import { DeleteObjectCommand, HeadObjectCommand } from '@aws-sdk/client-s3'
import { parse, stringify } from 'yaml'
import type { ClusterEncryptionPolicy } from '../../src/api/policy.ts'
import { capture } from '../host/command.ts'
import { waitFor } from '../host/wait.ts'
import { output } from './screen.ts'
import { Bucket, confirm, example, KUBECTL, kubectl, namespace, podManifest, s3, showManifest, store } from './stage.ts'

const PODS = ['canary', 'notebook']
const POLICY = `cep/${namespace}`

async function createKey(): Promise<string | undefined> {
  const credentials = { accessKeyId: store.AWS_ACCESS_KEY_ID, secretAccessKey: store.AWS_SECRET_ACCESS_KEY }
  const kms = new KMSClient({ endpoint: store.KMS_ENDPOINT, region: store.AWS_REGION, credentials })
  return (await kms.send(new CreateKeyCommand({}))).KeyMetadata?.Arn
}

/** Has each pod write a file, and returns the names of those whose object S3 says is under the key. */
async function writersWith(key: string | undefined): Promise<string> {
  const using: string[] = []
  for (const pod of PODS) {
    await kubectl(['exec', pod, '--', 'cp', '/mnt/sales/orders.csv', `/mnt/sales/${pod}.csv`])
    const object = { Bucket, Key: `sales/${pod}.csv` }
    const { SSEKMSKeyId } = await s3.send(new HeadObjectCommand(object))
    await s3.send(new DeleteObjectCommand(object))
    output(`S3 says of ${object.Key}: ${SSEKMSKeyId ?? 'no KMS key'}`)
    if (SSEKMSKeyId && SSEKMSKeyId === key) using.push(pod)
  }
  return using.join(' ')
}

export async function canary(): Promise<void> {
  output('(a second pod, with the label s3mount.dev/cluster: test-kms)')
  const pod = podManifest()
    .replaceAll('notebook', 'canary')
    .replace(/(s3mount.dev\/cluster:) \w+/, '$1 test-kms')
  await kubectl(['apply', '-f', '-'], { input: pod })
  await kubectl(['wait', 'pod/canary', '--for=condition=Ready', '--timeout=90s'])

  const key = await createKey()
  const policy = parse(example('encryption-policy.yaml')) as ClusterEncryptionPolicy
  policy.metadata.name = namespace
  policy.spec.encryption.kmsKey = key
  // The cluster may hold other people's work.
  policy.spec.namespaceSelector = { matchLabels: { 'kubernetes.io/metadata.name': namespace } }
  showManifest(stringify(policy))
  try {
    await kubectl(['apply', '-f', '-'], { input: stringify(policy) })
    await kubectl(['wait', POLICY, '--for=condition=Ready'])
    confirm('Only the canary writes with the key.', (await writersWith(key)) === 'canary')

    await kubectl(['patch', POLICY, '--type=merge', '-p', '{"spec":{"podSelector":null}}'])
    await kubectl(['wait', POLICY, '--for=condition=Ready'])
    await kubectl(['get', POLICY])
    confirm('Without the selector, both do.', (await writersWith(key)) === 'canary notebook')
  } finally {
    await kubectl(['delete', POLICY, '--ignore-not-found'])
  }
  for (const name of PODS) {
    const mounts = (): Promise<string> => capture([...KUBECTL, 'exec', name, '--', 'cat', '/mnt/.s3mount/mounts.json'])
    await waitFor('the policy to go', async () => !(await mounts()).includes('SSE-KMS'))
  }
  confirm('Without the policy, neither does. No pod was restarted.', (await writersWith(key)) === '')
}
