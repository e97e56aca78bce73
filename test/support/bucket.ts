import {
  CreateBucketCommand,
  DeleteBucketCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListMultipartUploadsCommand,
  paginateListObjectsV2,
  PutObjectCommand,
} from '@aws-sdk/client-s3'
import { randomBytes } from 'node:crypto'
import { storeClient } from '../../scripts/store/client.ts'

if (!process.env.S3_ENDPOINT) throw new Error('run this through `npm test` or `npm run test:cluster`')

export const s3 = storeClient(process.env)

/** The real S3 servers. MinIO knows only `adminKeys`, and a mount reaches it by its `endpoint`. */
export const STORES = {
  SeaweedFS: { endpoint: process.env.S3_ENDPOINT, s3 },
  MinIO: {
    endpoint: process.env.MINIO_ENDPOINT,
    s3: storeClient({ ...process.env, S3_ENDPOINT: process.env.MINIO_ENDPOINT }),
  },
}

const keysOf = (variables) => ({
  AWS_ACCESS_KEY_ID: process.env[`${variables}_ACCESS_KEY_ID`],
  AWS_SECRET_ACCESS_KEY: process.env[`${variables}_SECRET_ACCESS_KEY`],
})

export const adminKeys = keysOf('AWS')
export const secondKeys = keysOf('S3_SECOND')
export const readerKeys = keysOf('S3_READER')
export const listerKeys = keysOf('S3_LISTER')
export const prefixKeys = keysOf('S3_PREFIX')

export const uniqueName = (stem = 'test') => `${stem}-${randomBytes(5).toString('hex')}`

const ENCRYPTION_TYPES = { AES256: 'SSE-S3', 'aws:kms': 'SSE-KMS', 'aws:kms:dsse': 'DSSE-KMS' }

/** A bucket as an independent client sees it. */
export class Bucket {
  name: string
  #store

  constructor(name = uniqueName(), store = STORES.SeaweedFS) {
    this.name = name
    this.#store = store
  }

  static on(store: keyof typeof STORES) {
    return new Bucket(uniqueName(), STORES[store])
  }

  get endpoint() {
    return this.#store.endpoint
  }

  get s3() {
    return this.#store.s3
  }

  async create(objects = {}) {
    await this.s3.send(new CreateBucketCommand({ Bucket: this.name }))
    for (const [key, body] of Object.entries(objects)) await this.put(key, body)
    return this
  }

  async remove() {
    await this.s3.send(new DeleteBucketCommand({ Bucket: this.name }))
  }

  async put(Key, Body) {
    await this.s3.send(new PutObjectCommand({ Bucket: this.name, Key, Body }))
  }

  async bytes(Key) {
    return Buffer.from(
      await (await this.s3.send(new GetObjectCommand({ Bucket: this.name, Key }))).Body.transformToByteArray(),
    )
  }

  async read(key) {
    return (await this.bytes(key)).toString()
  }

  /** What HeadObject says, in the fields of `spec.encryption`. */
  async encryption(Key, client = this.s3) {
    const head = await client.send(new HeadObjectCommand({ Bucket: this.name, Key }))
    const type = ENCRYPTION_TYPES[head.ServerSideEncryption]
    return { type, kmsKey: head.SSEKMSKeyId, bucketKey: head.BucketKeyEnabled || undefined }
  }

  /** The keys of unfinished multipart uploads. MinIO gives those of all its buckets. */
  async uploads() {
    const { Uploads = [] } = await this.s3.send(new ListMultipartUploadsCommand({ Bucket: this.name }))
    return Uploads.map(({ Key }) => Key)
  }

  async keys() {
    const keys = []
    for await (const page of paginateListObjectsV2({ client: this.s3 }, { Bucket: this.name })) {
      keys.push(...(page.Contents ?? []).map(({ Key }) => Key))
    }
    return keys
  }
}
