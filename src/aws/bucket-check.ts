import { GetObjectCommand, ListObjectsV2Command, type S3Client } from '@aws-sdk/client-s3'
import { ProblemError, type Problem } from '../api/problem.ts'
import type { Keys } from '../plan/messages.ts'
import { describeFailure, isDenial, type Failure } from './failure.ts'
import { clientSettings, type Proxy } from './network.ts'
import { addressed, createS3Client } from './s3-client.ts'
import { explainS3Failure, type Asker, type S3Action } from './s3-problems.ts'
import { probeKey, probeWrite } from './write-probe.ts'

const DEADLINE_MS = 20_000
const KEYS_LISTED = 20
// One unreadable object, as from another account, says little about the rest.
const KEYS_TRIED = 3

export interface BucketCheck extends Asker {
  /** Absent for an anonymous mount. */
  keys: Keys | undefined
  caBundle: string | undefined
  /** Whether `location.region` is only a first guess. */
  discoverRegion: boolean
  readOnly: boolean
}

/** What a check found out about a mount that can be given to pods. */
export interface Access {
  region: string
  /** False if there was no object to read, and S3 would not say. */
  readProved: boolean
  /** Why writes fail, if they do. */
  limitation?: Problem | undefined
}

/** Lists, reads and probes a write, as the mount would. Throws a ProblemError if the mount would be of no use. */
export async function checkBucket(check: BucketCheck, proxy: Proxy | undefined, signal: AbortSignal): Promise<Access> {
  const { location } = check
  const client = createS3Client(location, check.keys, clientSettings(proxy, check.caBundle))
  const abortSignal = AbortSignal.any([signal, AbortSignal.timeout(DEADLINE_MS)])
  try {
    let keys: string[]
    try {
      keys = await listSome(client, check, abortSignal)
    } catch (error) {
      const failure = describeFailure(error)
      const { region = location.region } = failure
      if (!check.discoverRegion || region === location.region) throw refusal(failure, 's3:ListBucket', check)
      return await checkBucket({ ...check, location: { ...location, region }, discoverRegion: false }, proxy, signal)
    }
    const readProved = await read(client, check, keys, abortSignal)
    const limitation = check.readOnly ? undefined : await probeWrite(client, check, abortSignal)
    return { region: location.region, readProved, limitation }
  } finally {
    client.destroy()
  }
}

/** Under the prefix, since HeadBucket fails where a policy allows no more. */
async function listSome(client: S3Client, { location }: Asker, abortSignal: AbortSignal): Promise<string[]> {
  const input = { ...addressed(location), Prefix: location.prefix, MaxKeys: KEYS_LISTED, EncodingType: 'url' as const }
  const listing = await client.send(new ListObjectsV2Command(input), { abortSignal })
  if (listing.Name === undefined && listing.IsTruncated === undefined) {
    throw Object.assign(new Error(), { name: 'NotAListing', $metadata: listing.$metadata })
  }
  const decode = (key: string): string => (listing.EncodingType ? decodeURIComponent(key.replaceAll('+', ' ')) : key)
  const files = (listing.Contents ?? []).filter(({ Size }) => Size)
  return files.slice(0, KEYS_TRIED).map(({ Key = '' }) => decode(Key))
}

async function read(client: S3Client, asker: Asker, keys: string[], abortSignal: AbortSignal): Promise<boolean> {
  let failure: Failure | undefined
  for (const Key of keys.length > 0 ? keys : [probeKey(asker.location)]) {
    try {
      const input = { ...addressed(asker.location), Key, Range: 'bytes=0-0' }
      const { Body } = await client.send(new GetObjectCommand(input), { abortSignal })
      // Not read: a store that ignores the range would send the whole object.
      await Body?.transformToWebStream().cancel()
      return true
    } catch (error) {
      failure = describeFailure(error)
      // S3 gives these only to somebody who may read.
      if (['NoSuchKey', 'InvalidObjectState', 'InvalidRange'].includes(failure.code)) return true
    }
  }
  // Where listing is limited to a prefix, S3 also answers "denied" for a key that does not exist.
  if (!failure || (keys.length === 0 && isDenial(failure))) return false
  throw refusal(failure, 's3:GetObject', asker)
}

function refusal(failure: Failure, action: S3Action, asker: Asker): ProblemError {
  const { reason, message } = explainS3Failure(failure, action, asker)
  return new ProblemError(reason, message)
}
