import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  DeleteObjectCommand,
  PutObjectCommand,
  UploadPartCommand,
  type S3Client,
} from '@aws-sdk/client-s3'
import type { ConditionSupport } from '../api/observations.ts'
import type { Location } from '../protocol/messages.ts'
import { addressed } from './s3-client.ts'
import { summariseSdkError } from './sdk-error.ts'
import { probeKey } from './write-probe.ts'
import { BODY, checksumOf, objectHeaders, uploadHeaders, type Write } from './write-request.ts'

const OTHER_ETAG = { IfMatch: `"${'0'.repeat(32)}"` }
const ABSENT = { IfNoneMatch: '*' }

type Condition = typeof OTHER_ETAG | typeof ABSENT
type Call = (condition: Condition) => Promise<{ VersionId?: string | undefined }>

/** `refused`: the store does not take conditions at all. `unknown`: it failed for some other cause. */
type Answer = 'honoured' | 'stored' | 'refused' | 'unknown'

/**
 * Finds out whether the store honours conditions, by writes whose `If-Match` must fail. A store that does gets no
 * object. Undefined if its answers told nothing. It takes no signal, since whatever it makes it must also remove.
 */
export async function probeConditions(
  client: S3Client,
  location: Location,
  write: Write,
): Promise<ConditionSupport | undefined> {
  const probe = new ConditionProbe(client, location, write)
  const PutObject = await probe.judge((condition) => probe.put(condition))
  const CompleteMultipartUpload =
    PutObject === 'unknown' ? PutObject : await probe.judge((condition) => probe.upload(condition))
  const leftBehind = await probe.cleanUp()
  const answers = { PutObject, CompleteMultipartUpload }
  const ignored = (['PutObject', 'CompleteMultipartUpload'] as const).filter((call) => answers[call] === 'stored')
  const refused = Object.values(answers).includes('refused') || undefined
  // Once it has made an object, it has its result, so that it does not make one at every check.
  if (CompleteMultipartUpload === 'unknown' && !refused && !probe.hasStored) return undefined
  return { ignored: ignored.length > 0 ? ignored : undefined, refused, leftBehind }
}

class ConditionProbe {
  readonly #client: S3Client
  readonly #target: ReturnType<typeof addressed> & { Key: string }
  readonly #write: Write
  /** One for each write that was stored. Undefined where the bucket has no versions. */
  readonly #versions: (string | undefined)[] = []
  #unanswered = false

  constructor(client: S3Client, location: Location, write: Write) {
    this.#client = client
    this.#target = { ...addressed(location), Key: probeKey(location) }
    this.#write = write
  }

  get hasStored(): boolean {
    return this.#versions.length > 0
  }

  /** Some stores test a condition only where there is an object. That is enough for two writers to have one winner. */
  async judge(call: Call): Promise<Answer> {
    if (!this.hasStored) {
      const answer = await this.#try(call, OTHER_ETAG)
      if (answer !== 'stored') return answer
    }
    const answer = await this.#try(call, OTHER_ETAG)
    return answer === 'honoured' ? this.#try(call, ABSENT) : answer
  }

  put(condition: Condition): ReturnType<Call> {
    const headers = { ...objectHeaders(this.#write), ...checksumOf(this.#write), ...condition }
    return this.#client.send(new PutObjectCommand({ ...this.#target, ...headers, Body: BODY }))
  }

  async upload(condition: Condition): ReturnType<Call> {
    const client = this.#client
    const [headers, checksum] = [uploadHeaders(this.#write), checksumOf(this.#write)]
    const { UploadId } = await client.send(new CreateMultipartUploadCommand({ ...this.#target, ...headers }))
    const upload = { ...this.#target, UploadId }
    try {
      const { ETag } = await client.send(new UploadPartCommand({ ...upload, ...checksum, PartNumber: 1, Body: BODY }))
      const MultipartUpload = { Parts: [{ PartNumber: 1, ETag, ...checksum }] }
      return await client.send(new CompleteMultipartUploadCommand({ ...upload, ...condition, MultipartUpload }))
    } catch (error) {
      await client.send(new AbortMultipartUploadCommand(upload)).catch(() => undefined)
      throw error
    }
  }

  /** Returns the key, if anything stays under it. */
  async cleanUp(): Promise<string | undefined> {
    const remove = (VersionId?: string): Promise<boolean> =>
      this.#client.send(new DeleteObjectCommand({ ...this.#target, VersionId })).then(
        () => true,
        () => false,
      )
    let clean = true
    for (const version of new Set(this.#versions)) clean = (await remove(version)) && clean
    // An identity that may not delete versions can still take the object out of the listing.
    if (!clean || (this.#unanswered && !this.hasStored)) await remove()
    return clean ? undefined : this.#target.Key
  }

  async #try(call: Call, condition: Condition): Promise<Answer> {
    try {
      this.#versions.push((await call(condition)).VersionId)
      return 'stored'
    } catch (error) {
      const { code, status } = summariseSdkError(error)
      // Amazon S3 answers If-Match for a key that has no object with NoSuchKey.
      if (status === 412 || code === 'PreconditionFailed' || code === 'NoSuchKey') return 'honoured'
      this.#unanswered ||= status === undefined
      return status === 501 || code === 'NotImplemented' ? 'refused' : 'unknown'
    }
  }
}
