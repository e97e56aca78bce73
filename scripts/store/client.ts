import { CreateBucketCommand, HeadBucketCommand, S3Client } from '@aws-sdk/client-s3'
import { readFileSync } from 'node:fs'
import { Agent } from 'node:https'
import type { StoreEnv } from './env.ts'

/** What a client needs of a store. */
export type ClientEnv = Pick<
  StoreEnv,
  'S3_ENDPOINT' | `AWS_${'REGION' | 'ACCESS_KEY_ID' | 'SECRET_ACCESS_KEY' | 'SESSION_TOKEN' | 'CA_BUNDLE'}`
>

export function storeClient(env: ClientEnv): S3Client {
  return new S3Client({
    endpoint: env.S3_ENDPOINT,
    region: env.AWS_REGION,
    forcePathStyle: true,
    credentials: { accessKeyId: env.AWS_ACCESS_KEY_ID, secretAccessKey: env.AWS_SECRET_ACCESS_KEY },
    requestHandler: { httpsAgent: new Agent({ ca: readFileSync(env.AWS_CA_BUNDLE) }) },
  })
}

export async function ensureBucket(s3: S3Client, Bucket: string): Promise<void> {
  await s3.send(new HeadBucketCommand({ Bucket })).catch(() => s3.send(new CreateBucketCommand({ Bucket })))
}
