import { DeleteObjectCommand, GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { attempt, capture } from '../host/command.ts'
import { tempDir } from '../host/files.ts'
import { main } from '../host/main.ts'
import { waitFor } from '../host/wait.ts'
import { ensureBucket } from '../store/client.ts'
import { canary } from './canary.ts'
import { heading, output, remark } from './screen.ts'
import {
  Bucket,
  confirm,
  example,
  IN_POD,
  KUBECTL,
  kubectl,
  namespace,
  podManifest,
  s3,
  showManifest,
  store,
} from './stage.ts'

const ORDERS = {
  Key: 'sales/orders.csv',
  Body: 'order,region,amount\n1001,north,250\n1002,south,120\n1003,north,430\n',
}
const NORTH = { Key: 'sales/north.csv', Body: '1001,north,250\n1003,north,430\n' }

async function showObject(Key: string): Promise<string> {
  const text = (await (await s3.send(new GetObjectCommand({ Bucket, Key }))).Body?.transformToString()) ?? ''
  output(`s3://${Bucket}/${Key}, read straight from S3:`)
  output(text.replace(/^/gm, '  '))
  return text
}

function containerId(): Promise<string> {
  return capture([...KUBECTL, 'get', 'pod/notebook', '--output=jsonpath={.status.containerStatuses[0].containerID}'])
}

async function prepare(): Promise<void> {
  heading('1. A bucket with a CSV file, and a namespace with credentials for it')
  await ensureBucket(s3, Bucket)
  await s3.send(new PutObjectCommand({ Bucket, ...ORDERS }))
  await showObject(ORDERS.Key)
  await kubectl(['create', 'namespace', namespace])
  await kubectl(['label', 'namespace', namespace, 'pod-security.kubernetes.io/enforce=restricted'])
  await using dir = await tempDir('demo')
  const variables = `AWS_ACCESS_KEY_ID=${store.AWS_ACCESS_KEY_ID}\nAWS_SECRET_ACCESS_KEY=${store.AWS_SECRET_ACCESS_KEY}\n`
  await writeFile(join(dir.path, 'credentials.env'), variables)
  await kubectl(['create', 'secret', 'generic', 'aws', '--from-env-file=credentials.env'], { cwd: dir.path })
}

async function startPod(): Promise<void> {
  heading('2. A pod starts. It has the label s3mount.dev/cluster, and no credentials or privileges')
  await waitFor('the namespace', () => capture([...KUBECTL, 'get', 'serviceaccount/default']))
  output('(examples/pod.yaml, with an image that this cluster has)')
  await kubectl(['apply', '-f', '-'], { input: podManifest() })
  await kubectl(['wait', 'pod/notebook', '--for=condition=Ready', '--timeout=90s'])
  confirm('Nothing is mounted yet.', (await kubectl([...IN_POD, 'ls', '/mnt'])) === '')
}

/** Returns the seconds from starting `kubectl apply` until a loop in the pod sees the file. */
async function mount(): Promise<number> {
  heading('3. An S3Mount is applied')
  showManifest(example('sales.yaml'))

  const watch = 'touch /tmp/watching; until test -e /mnt/sales/orders.csv; do sleep 0.02; done'
  const seen = attempt([...KUBECTL, ...IN_POD, 'timeout', '60', 'bash', '-c', watch]).then(
    ({ code }) => (code === 0 ? performance.now() : undefined),
    () => undefined,
  )
  await waitFor('the watch to start', () => capture([...KUBECTL, ...IN_POD, 'test', '-e', '/tmp/watching']))
  const start = performance.now()
  await kubectl(['apply', '-f', 'examples/sales.yaml'])
  const end = await seen
  if (end === undefined) throw new Error(`the mount did not appear:\n${await capture([...KUBECTL, 'get', 's3mounts'])}`)
  await kubectl(['wait', 's3mount/sales', '--for=condition=Ready'])
  return (end - start) / 1000
}

async function readAndWrite(container: string): Promise<void> {
  heading('4. The running pod has the files')
  await kubectl([...IN_POD, 'ls', '-l', '/mnt/sales'])
  const orders = await kubectl([...IN_POD, 'cat', '/mnt/sales/orders.csv'])
  confirm('The same container read it, with no restart.', orders === ORDERS.Body && (await containerId()) === container)

  heading('5. It writes a file')
  await kubectl([...IN_POD, 'bash', '-c', 'grep north /mnt/sales/orders.csv > /mnt/sales/north.csv'])
  confirm('It was in S3 when the command ended.', (await showObject(NORTH.Key)) === NORTH.Body)
}

async function fail(): Promise<void> {
  heading('6. A mount of a missing bucket explains itself')
  await kubectl(['apply', '-f', 'examples/missing-bucket.yaml'])
  const reason = 'jsonpath={.status.conditions[?(@.type=="Ready")].reason}=BucketNotFound'
  await capture([...KUBECTL, 'wait', 's3mount/missing-bucket', `--for=${reason}`])
  await kubectl(['get', 's3mounts'])
}

async function unmount(): Promise<void> {
  heading('8. The mount is deleted, and the data remains')
  await kubectl(['delete', 's3mount/sales', 's3mount/missing-bucket'])
  await waitFor('the mount to go', async () => (await capture([...KUBECTL, ...IN_POD, 'ls', '/mnt'])) === '')
  confirm('The mount is gone from the pod.', (await kubectl([...IN_POD, 'ls', '/mnt'])) === '')
  const remain = (await showObject(ORDERS.Key)) === ORDERS.Body && (await showObject(NORTH.Key)) === NORTH.Body
  confirm('Both objects are still in the bucket.', remain)
}

async function cleanUp(): Promise<void> {
  heading('Cleaning up')
  await kubectl(['delete', 'namespace', namespace, '--ignore-not-found', '--timeout=90s'])
  for (const { Key } of [ORDERS, NORTH]) await s3.send(new DeleteObjectCommand({ Bucket, Key }))
}

await main(async () => {
  let seconds
  try {
    await prepare()
    await startPod()
    const container = await containerId()
    seconds = await mount()
    remark(`The file was visible in the pod ${seconds.toFixed(2)} s after kubectl apply was started.`)
    await readAndWrite(container)
    await fail()
    heading('7. A KMS key is tried on one compute cluster, rolled out, and taken back')
    await canary()
    await unmount()
  } finally {
    await cleanUp()
  }
  heading(`From apply to visible: ${seconds.toFixed(2)} s`)
  output('To try it yourself: npm run cluster:up, then npm run -s cluster:exec -- bash')
})
