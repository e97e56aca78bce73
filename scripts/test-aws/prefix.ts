import {
  AbortMultipartUploadCommand,
  CreateMultipartUploadCommand,
  DeleteObjectCommand,
  ListMultipartUploadsCommand,
  ListObjectVersionsCommand,
  paginateListObjectsV2,
  PutObjectCommand,
  type S3Client,
} from '@aws-sdk/client-s3'
import pLimit from 'p-limit'
import { summariseSdkError } from '../../src/aws/sdk-error.ts'
import { isAwsEndpoint } from '../../src/aws/endpoints.ts'
import type { Location } from '../../src/protocol/messages.ts'

const REQUESTS_AT_ONCE = 16
// Removing an object makes a delete marker, and some stores show a directory only once it is empty.
const ROUNDS = 10

interface Item {
  Key: string
  VersionId?: string | undefined
  UploadId?: string | undefined
}

/** All that a run has put into the user's bucket. */
export class Prefix {
  readonly #client: S3Client
  readonly #location: Location

  constructor(client: S3Client, location: Location) {
    this.#client = client
    this.#location = location
  }

  /** Objects, versions, delete markers and unfinished uploads. */
  async contents(): Promise<Item[]> {
    const listed = [...(await this.#uploads()), ...(await this.#objects()), ...(await this.#versions())]
    return listed.filter((item): item is Item => item.Key?.startsWith(this.#location.prefix) === true)
  }

  /** Makes an object and an upload and removes them, so that a missing right shows before there is much to leave. */
  async rehearse(): Promise<void> {
    const target = { Bucket: this.#location.bucket, Key: `${this.#location.prefix}rehearsal` }
    await this.#client.send(new PutObjectCommand({ ...target, Body: '.' }))
    await this.#client.send(new CreateMultipartUploadCommand(target))
    await this.remove()
  }

  /** Throws unless a listing then shows nothing. */
  async remove(): Promise<void> {
    let failure: unknown
    for (let round = 0; ; round++) {
      const items = await this.contents()
      if (items.length === 0) return
      if (round === ROUNDS) throw failure ?? new Error(`the store still lists ${items[0]?.Key}`)
      await pLimit(REQUESTS_AT_ONCE).map(items, (item) =>
        this.#delete(item).catch((error: unknown) => (failure = error)),
      )
    }
  }

  async #delete({ Key, VersionId, UploadId }: Item): Promise<void> {
    const target = { Bucket: this.#location.bucket, Key }
    if (UploadId) await this.#client.send(new AbortMultipartUploadCommand({ ...target, UploadId }))
    else await this.#client.send(new DeleteObjectCommand({ ...target, VersionId }))
  }

  async #objects(): Promise<{ Key?: string | undefined }[]> {
    const { bucket: Bucket, prefix: Prefix } = this.#location
    const objects = []
    for await (const page of paginateListObjectsV2({ client: this.#client }, { Bucket, Prefix })) {
      objects.push(...(page.Contents ?? []))
    }
    return objects
  }

  async #versions(KeyMarker?: string, VersionIdMarker?: string): Promise<{ Key?: string | undefined }[]> {
    const { bucket: Bucket, prefix: Prefix } = this.#location
    try {
      const page = await this.#client.send(
        new ListObjectVersionsCommand({ Bucket, Prefix, KeyMarker, VersionIdMarker }),
      )
      const rest = page.IsTruncated ? await this.#versions(page.NextKeyMarker, page.NextVersionIdMarker) : []
      return [...(page.Versions ?? []), ...(page.DeleteMarkers ?? []), ...rest]
    } catch (error) {
      // A store that has no versions.
      if (summariseSdkError(error).status === 501) return []
      throw error
    }
  }

  async #uploads(KeyMarker?: string, UploadIdMarker?: string): Promise<{ Key?: string | undefined }[]> {
    const { bucket: Bucket, prefix, endpoint } = this.#location
    // MinIO takes a prefix for a whole key, and would list nothing.
    const Prefix = endpoint === undefined || isAwsEndpoint(endpoint) ? prefix : undefined
    const page = await this.#client.send(new ListMultipartUploadsCommand({ Bucket, Prefix, KeyMarker, UploadIdMarker }))
    const rest = page.IsTruncated ? await this.#uploads(page.NextKeyMarker, page.NextUploadIdMarker) : []
    return [...(page.Uploads ?? []), ...rest]
  }
}
