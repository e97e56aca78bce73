import { CreateBucketCommand, PutObjectCommand } from '@aws-sdk/client-s3'
import { spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { clusterStoreEnv } from '../cluster/store.ts'
import { capture } from '../host/command.ts'
import { main } from '../host/main.ts'
import { checkout } from '../host/paths.ts'
import { storeClient } from '../store/client.ts'

const ROUNDS = 41
/** Prints a line as soon as each mount's file can be read. */
const WATCH = `echo; for n in $(seq ${ROUNDS}); do until read -r 2>/dev/null < /mnt/m$n/file; do sleep 0.005; done; echo; done`

const name = `bench-${randomBytes(3).toString('hex')}`
const KUBECTL = ['kubectl', '-n', name]
const apply = (object: object): Promise<string> =>
  capture([...KUBECTL, 'apply', '-f', '-'], { input: JSON.stringify(object) })

async function prepare(): Promise<void> {
  const store = clusterStoreEnv()
  const s3 = storeClient(store)
  await s3.send(new CreateBucketCommand({ Bucket: name }))
  await s3.send(new PutObjectCommand({ Bucket: name, Key: 'file', Body: 'here\n' }))
  await apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name } })
  const { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY } = store
  const stringData = { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY }
  await apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'aws' }, stringData })
  await capture([...KUBECTL, 'wait', '--for=create', 'serviceaccount/default'])
  const pod = readFileSync(join(checkout, 'examples/pod.yaml'), 'utf8')
  await capture([...KUBECTL, 'apply', '-f', '-'], {
    input: pod.replace(/image: .*/, `image: ${process.env.TEST_IMAGE}`),
  })
  await capture([...KUBECTL, 'wait', '--for=condition=Ready', 'pod/notebook'])
}

async function measure(): Promise<number[]> {
  const watch = spawn('kubectl', ['-n', name, 'exec', 'notebook', '--', 'timeout', '300', 'bash', '-c', WATCH])
  const lines = createInterface({ input: watch.stdout })[Symbol.asyncIterator]()
  await lines.next()
  const times: number[] = []
  for (let round = 1; round <= ROUNDS; round++) {
    const spec = { source: `s3://${name}`, auth: { type: 'Secret', secretRef: { name: 'aws' } } }
    const start = performance.now()
    const applied = apply({ apiVersion: 's3mount.dev/v1', kind: 'S3Mount', metadata: { name: `m${round}` }, spec })
    if ((await lines.next()).done) throw new Error(`mount ${round} did not appear`)
    times.push(performance.now() - start)
    await applied
    await capture([...KUBECTL, 'delete', `s3mount/m${round}`])
  }
  return times.toSorted((a, b) => a - b)
}

await main(async () => {
  try {
    await prepare()
    const times = await measure()
    const at = (share: number): string => `${((times[Math.round(share * (ROUNDS - 1))] ?? NaN) / 1000).toFixed(2)} s`
    console.log(`From starting kubectl apply to reading a file in a running pod, ${ROUNDS} mounts:`)
    console.log(`median ${at(0.5)}, 90th percentile ${at(0.9)}, slowest ${at(1)}`)
  } finally {
    await capture(['kubectl', 'delete', 'namespace', name, '--ignore-not-found', '--wait=false'])
  }
})
