import { ListBucketsCommand } from '@aws-sdk/client-s3'
import { randomBytes } from 'node:crypto'
import { copyFile, mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import type { KeyPair } from '../host/certificates.ts'
import type { Services } from '../host/services.ts'
import { storeClient } from './client.ts'
import type { StoreEnv } from './env.ts'

function settings(env: StoreEnv): Record<string, string> {
  return {
    MINIO_ROOT_USER: env.AWS_ACCESS_KEY_ID,
    MINIO_ROOT_PASSWORD: env.AWS_SECRET_ACCESS_KEY,
    MINIO_SITE_REGION: env.AWS_REGION,
    // SSE-S3 fails without this key.
    MINIO_KMS_SECRET_KEY: `default:${randomBytes(32).toString('base64')}`,
  }
}

const QUIET = {
  MINIO_UPDATE: 'off',
  MINIO_CALLHOME_ENABLE: 'off',
  MINIO_BROWSER: 'off',
  MINIO_SCANNER_SPEED: 'slowest',
  // Otherwise it takes gigabytes of buffers at its start.
  MINIO_CI_CD: 'on',
  MINIO_API_ODIRECT: 'off',
}

/** Starts MinIO at `env.MINIO_ENDPOINT`, with the credentials of `env` as its root's. Returns once it answers. */
export async function startMinio(
  services: Services,
  program: string,
  dir: string,
  tls: KeyPair,
  env: StoreEnv,
): Promise<void> {
  const certs = join(dir, 'certs')
  await mkdir(certs, { recursive: true })
  await copyFile(tls.cert, join(certs, 'public.crt'))
  await copyFile(tls.key, join(certs, 'private.key'))
  // In a file, because the cluster's tests fail if a process on the node has a secret in its environment.
  const file = join(dir, 'settings.env')
  const lines = Object.entries(settings(env)).map(([name, value]) => `${name}=${value}\n`)
  await writeFile(file, lines.join(''), { mode: 0o600 })

  const flags = ['--quiet', `--address=${new URL(env.MINIO_ENDPOINT).host}`, `--certs-dir=${certs}`]
  services.start('minio', [program, 'server', ...flags, join(dir, 'data')], { ...QUIET, MINIO_CONFIG_ENV_FILE: file })

  const s3 = storeClient({ ...env, S3_ENDPOINT: env.MINIO_ENDPOINT })
  await services.waitFor('MinIO', () => s3.send(new ListBucketsCommand()))
  s3.destroy()
}
