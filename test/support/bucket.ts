import {
  CreateBucketCommand,
  DeleteBucketCommand,
  GetObjectCommand,
  paginateListObjectsV2,
  PutObjectCommand,
} from '@aws-sdk/client-s3'
import { randomBytes } from 'node:crypto'
import { storeClient } from '../../scripts/store/client.ts'

if (!process.env.S3_ENDPOINT) throw new Error('run this through `npm test` or `npm run test:cluster`')

export const s3 = storeClient(process.env)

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

/** A bucket as an independent client sees it. */
export class Bucket {
  name: string

  constructor(name = uniqueName()) {
    this.name = name
  }

  async create(objects = {}) {
    await s3.send(new CreateBucketCommand({ Bucket: this.name }))
    for (const [key, body] of Object.entries(objects)) await this.put(key, body)
    return this
  }

  async remove() {
    await s3.send(new DeleteBucketCommand({ Bucket: this.name }))
  }

  async put(Key, Body) {
    await s3.send(new PutObjectCommand({ Bucket: this.name, Key, Body }))
  }

  async bytes(Key) {
    return Buffer.from(
      await (await s3.send(new GetObjectCommand({ Bucket: this.name, Key }))).Body.transformToByteArray(),
    )
  }

  async read(key) {
    return (await this.bytes(key)).toString()
  }

  async keys() {
    const keys = []
    for await (const page of paginateListObjectsV2({ client: s3 }, { Bucket: this.name })) {
      keys.push(...(page.Contents ?? []).map(({ Key }) => Key))
    }
    return keys
  }
}
