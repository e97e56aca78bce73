import { mkdtemp } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { createCA, issue } from '../host/certificates.ts'
import { storeClient, type ClientEnv } from '../store/client.ts'
import { BUCKET, needBucket, type Lab } from './lab.ts'
import { startRouter } from './network.ts'
import type { Programs } from './programs.ts'

export const STORES = ['memory', 'seaweedfs'] as const
export type StoreName = (typeof STORES)[number]

/** A lab whose store costs little processor time, and ends with it. */
export async function memoryLab(programs: Programs, dir: string): Promise<Lab & Disposable> {
  const pki = await mkdtemp(join(dir, 'pki-'))
  const ca = await createCA(pki, 'bench')
  const router = startRouter(programs.bench, await issue(ca, pki, 's3', '/CN=s3', ['127.0.0.1']))
  const store = {
    S3_ENDPOINT: (await router.open('loopback')).endpoint,
    AWS_CA_BUNDLE: ca.cert,
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: 'unchecked',
    AWS_SECRET_ACCESS_KEY: 'unchecked',
    AWS_SESSION_TOKEN: '',
  } as const
  return { programs, dir, store, s3: storeClient(store), ...router }
}

/** A lab on a running SeaweedFS. On bare loopback, tools talk straight to it. */
export async function seaweedLab(programs: Programs, dir: string, store: ClientEnv): Promise<Lab & Disposable> {
  const file = (name: string): string => join(dirname(store.AWS_CA_BUNDLE), name)
  const router = startRouter(programs.bench, { cert: file('s3.crt'), key: file('s3.key') }, file('s3.sock'))
  const direct = { endpoint: store.S3_ENDPOINT, traffic: () => Promise.resolve(undefined) }
  const open: Lab['open'] = async (network) => (network === 'loopback' ? direct : router.open(network))
  const lab = { programs, dir, store, s3: storeClient(store), ...router, open }
  await needBucket(lab, BUCKET)
  return lab
}
