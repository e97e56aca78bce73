import { DeleteObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3'
import { randomBytes } from 'node:crypto'
import { existsSync, readFileSync, rmSync } from 'node:fs'
import { mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { createCA, issue } from '../host/certificates.ts'
import { freePorts } from '../host/ports.ts'
import type { Services } from '../host/services.ts'
import { PUBLIC_BUCKET, stsSettings, userSettings } from './access.ts'
import { ensureBucket, storeClient } from './client.ts'
import { newCredentials, type StoreEnv } from './env.ts'
import type { StorePrograms } from './install.ts'
import { startMinio } from './minio.ts'

export interface StoreOptions {
  /** From `installStore`. */
  bin: StorePrograms
  /** For data, settings and certificates. */
  dir: string
  /** Where S3 and KMS listen. SeaweedFS's inner servers stay on loopback. */
  address: string
}

const SEAWEED_SERVERS = ['master', 'volume', 'filer', 's3']
const SEAWEED_PORTS = SEAWEED_SERVERS.flatMap((server) => [`${server}.port`, `${server}.port.grpc`])

function seaweedSettings(env: StoreEnv): object {
  return {
    ...userSettings(env),
    kms: {
      default_provider: 'moto',
      providers: {
        moto: {
          type: 'aws',
          endpoint: env.KMS_ENDPOINT,
          region: env.AWS_REGION,
          access_key: env.AWS_ACCESS_KEY_ID,
          secret_key: env.AWS_SECRET_ACCESS_KEY,
          // Disabling a key must act at once.
          cache_enabled: false,
        },
      },
    },
  }
}

/** SeaweedFS makes sockets in /tmp, whatever its flags say. Call this once the store in `dir` has stopped. */
export function removeStraySockets(dir: string): void {
  const list = join(dir, 'sockets.json')
  if (!existsSync(list)) return
  for (const socket of JSON.parse(readFileSync(list, 'utf8')) as string[]) rmSync(socket, { force: true })
}

/** Starts SeaweedFS as S3 and STS, over TLS, with moto as its KMS, and MinIO beside it. Returns once all answer. */
export async function startStore(services: Services, { bin, dir, address }: StoreOptions): Promise<StoreEnv> {
  const data = join(dir, 'data')
  await mkdir(data, { recursive: true })
  const ca = await createCA(dir, 's3mount test store')
  const tls = await issue(ca, dir, 's3', '/CN=s3', [address, 'localhost'])
  const { kms, jwks, minio, ...ports } = await freePorts(['kms', 'jwks', 'minio', ...SEAWEED_PORTS])
  const env: StoreEnv = {
    ...newCredentials(),
    S3_ENDPOINT: `https://${address}:${ports['s3.port']}`,
    MINIO_ENDPOINT: `https://${address}:${minio}`,
    KMS_ENDPOINT: `http://${address}:${kms}`,
    AWS_REGION: 'us-east-1',
    AWS_CA_BUNDLE: ca.cert,
    AWS_EC2_METADATA_DISABLED: 'true',
    S3_JWKS_URI: `http://127.0.0.1:${jwks}/jwks`,
    AWS_SESSION_TOKEN: '',
  }
  const settings = join(dir, 's3.json')
  await writeFile(settings, JSON.stringify(seaweedSettings(env)), { mode: 0o600 })
  const roles = join(dir, 'iam.json')
  await writeFile(roles, JSON.stringify(stsSettings(env)), { mode: 0o600 })

  const sockets = SEAWEED_SERVERS.map((name) => `/tmp/seaweedfs-${name}-grpc-${ports[`${name}.port.grpc`]}.sock`)
  await writeFile(join(dir, 'sockets.json'), JSON.stringify(sockets))

  const flags = {
    ...ports,
    dir: data,
    ip: '127.0.0.1',
    'master.peers': 'none',
    'master.telemetry': false,
    // Every bucket takes a volume of its own. A volume is a file that grows as it is written to.
    'volume.max': 10_000,
    // The default is 1 %, which on a large disk turns the store read-only with gigabytes to spare.
    'volume.minFreeSpace': '256MiB',
    'filer.localSocket': 'filer.sock',
    s3: true,
    's3.localSocket': 's3.sock',
    's3.ip.bind': address,
    's3.config': settings,
    's3.iam.config': roles,
    's3.cert.file': tls.cert,
    's3.key.file': tls.key,
    's3.port.iceberg': 0,
    's3.port.lance': 0,
    // Both as in AWS.
    's3.autoCreateBucket': false,
    's3.allowDeleteBucketNotEmpty': false,
  }
  const offline = { AWS_EC2_METADATA_DISABLED: 'true' }
  services.start('moto', [bin.moto, '--host', address, '--port', String(kms)], offline)
  services.start('seaweedfs', [bin.weed, 'server', ...Object.entries(flags).map(([k, v]) => `-${k}=${v}`)], {
    ...offline,
    // SSE-S3 fails without this key.
    WEED_S3_SSE_KEK: randomBytes(32).toString('hex'),
    // A new bucket would get seven volumes otherwise.
    WEED_MASTER_VOLUME_GROWTH_COPY_1: '1',
  })

  await startMinio(services, bin.minio, join(dir, 'minio'), tls, env)

  const s3 = storeClient(env)
  const probe = { Bucket: PUBLIC_BUCKET, Key: 'probe' }
  await services.waitFor('KMS', async () => (await fetch(`${env.KMS_ENDPOINT}/moto-api/data.json`)).ok)
  await services.waitFor('S3', async () => {
    await ensureBucket(s3, PUBLIC_BUCKET)
    await s3.send(new PutObjectCommand({ ...probe, Body: 'probe' }))
    await s3.send(new DeleteObjectCommand(probe))
  })
  s3.destroy()
  return env
}
