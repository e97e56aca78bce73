import { KMSClient } from '@aws-sdk/client-kms'
import { GetObjectCommand, ListObjectsV2Command, type S3Client } from '@aws-sdk/client-s3'
import { describeEncryption, isKeyArn, usesKms } from '../api/encryption.ts'
import type { ConditionSupport, EmptyPrefix } from '../api/observations.ts'
import { ProblemError, type Problem } from '../api/problem.ts'
import type { Location, Credentials, Probe, WriteOptions } from '../protocol/messages.ts'
import { probeConditions } from './condition-probe.ts'
import { inspectEmptyPrefix } from './empty-prefix.ts'
import { isAwsEndpoint } from './endpoints.ts'
import type { IdentityServices } from './identity.ts'
import { KmsDiagnosis } from './kms-diagnosis.ts'
import { clientSettings } from './network.ts'
import { findWrongPathStyle } from './path-style.ts'
import { findRefusedSetting } from './refused-setting.ts'
import { addressed, createS3Client } from './s3-client.ts'
import { explainS3Failure, type CheckTarget } from './s3-problems.ts'
import { summariseSdkError, isDenial, type SdkErrorSummary } from './sdk-error.ts'
import { probeKey, probeWrite, type WriteProbe } from './write-probe.ts'
import type { Write } from './write-request.ts'

const DEADLINE_MS = 20_000
const KMS_TIMEOUT_MS = 3000
const KEYS_LISTED = 20
// One unreadable object, as from another account, says little about the rest.
const KEYS_TRIED = 3

/** All that one check of a bucket needs. */
export interface BucketCheck extends CheckTarget, Probe {
  /** Absent for an anonymous mount. */
  credentials: Credentials | undefined
  caBundle: string | undefined
  options: WriteOptions
  /** Whether `location.region` is only a first guess. */
  discoverRegion: boolean
  /** Whether to find out, once a write has passed, if the store honours conditions. */
  probeConditions?: boolean | undefined
}

/** What a check found out about a mount that can be given to pods. */
export interface Access {
  region: string
  /** False if there was no object to read, and S3 would not say. */
  readProved: boolean
  /** Why writes fail, if they do. */
  writeError?: Problem | undefined
  /** Under KMS: whether the identity was seen to use the key, and which key the name stands for. */
  key?: { proved: boolean; arn?: string | undefined } | undefined
  /** Present if there is a prefix, and nothing is under it. Only the mount's own probe looks. */
  emptyPrefix?: EmptyPrefix | undefined
  conditions?: ConditionSupport | undefined
}

/** Lists, reads and probes a write, as the mount would. Throws a ProblemError if the mount would be of no use. */
export async function checkBucket(
  check: BucketCheck,
  services: IdentityServices,
  signal: AbortSignal,
): Promise<Access> {
  const { location } = check
  const client = createS3Client(location, check.credentials, clientSettings(services.proxy, check.caBundle))
  const kms = kmsClient(check, services)
  const abortSignal = AbortSignal.any([signal, AbortSignal.timeout(DEADLINE_MS)])
  try {
    let listed: Listed
    try {
      listed = await listSome(client, check, abortSignal)
    } catch (error) {
      const failure = summariseSdkError(error)
      const { region = location.region } = failure
      if (!check.discoverRegion || region === location.region) {
        const lists = (other: Location): Promise<boolean> =>
          canList({ ...check, location: other }, services, abortSignal)
        fail((await findWrongPathStyle(location, failure, lists)) ?? explainS3Failure(failure, 's3:ListBucket', check))
      }
      return await checkBucket({ ...check, location: { ...location, region }, discoverRegion: false }, services, signal)
    }
    const diagnosis = new KmsDiagnosis({ ...check, region: location.region, kms, abortSignal })
    const reading = await read(client, check, listed.files, abortSignal)
    if (reading.failure) {
      fail(
        (await diagnosis.explain(reading.failure, 'read')) ?? explainS3Failure(reading.failure, 's3:GetObject', check),
      )
    }
    const { fatal, ...found } = check.write
      ? await tryWriting(client, check, diagnosis, abortSignal)
      : await tryKmsKey(check, diagnosis, reading.key)
    // An identity that may not write still gets its mount. Encryption that does not work is a fault of the settings.
    if (check.own && found.writeError && (fatal ?? (check.encryption && found.writeError.reason !== 'WriteDenied')))
      fail(found.writeError)
    const looks = check.own && listed.empty && location.prefix !== ''
    const emptyPrefix = looks ? await inspectEmptyPrefix(client, location, abortSignal) : undefined
    const probesConditions = check.probeConditions && check.write && !found.writeError && !abortSignal.aborted
    const conditions = probesConditions ? await probeConditions(client, location, writeOf(check)) : undefined
    return { region: location.region, readProved: reading.proved, ...found, emptyPrefix, conditions }
  } finally {
    client.destroy()
    kms?.destroy()
  }
}

/** Another store's credentials mean nothing to AWS's KMS, and are not sent there. */
function kmsClient(
  { location, credentials, encryption }: BucketCheck,
  { aws, proxy }: IdentityServices,
): KMSClient | undefined {
  const endpoint = aws.endpoints.kms
  const onAws = location.endpoint === undefined || isAwsEndpoint(location.endpoint)
  if (!credentials || !usesKms(encryption) || !(endpoint || onAws)) return undefined
  const settings = clientSettings(proxy)
  // A cluster may have a route to S3 and none to KMS. That must cost a check little.
  const requestHandler = {
    ...settings.requestHandler,
    connectionTimeout: KMS_TIMEOUT_MS,
    requestTimeout: KMS_TIMEOUT_MS,
  }
  return new KMSClient({
    ...settings,
    requestHandler,
    maxAttempts: 1,
    region: location.region,
    endpoint,
    credentials: { ...credentials },
  })
}

function writeOf({ options, encryption }: BucketCheck): Write {
  return { ...options, encryption }
}

/** `fatal` is present where the write error was traced to another setting than the encryption. */
type WriteCheck = Pick<Access, 'writeError' | 'key'> & { fatal?: boolean }

async function tryWriting(
  client: S3Client,
  check: BucketCheck,
  diagnosis: KmsDiagnosis,
  abortSignal: AbortSignal,
): Promise<WriteCheck> {
  const probe = (write: Write): Promise<WriteProbe> => probeWrite(client, check.location, write, abortSignal)
  const { failed, confirmed = false, key } = await probe(writeOf(check))
  if (failed && failed.step !== 'abort') {
    const { failure, step } = failed
    const kmsFault = await diagnosis.explain(failure, step)
    if (kmsFault) return { writeError: kmsFault }
    const refused = await findRefusedSetting(check, writeOf(check), failure, probe)
    if (refused) return refused
    const problem = (await refusedEncryption(check, failure, probe)) ?? explainS3Failure(failure, 's3:PutObject', check)
    const remarks =
      problem.reason === 'WriteDenied'
        ? [writeOf(check).acl && 'spec.acl also needs s3:PutObjectAcl.', await diagnosis.suspicion(failure)]
        : []
    return { writeError: { ...problem, message: [problem.message, ...remarks].filter(Boolean).join(' ') } }
  }
  const writeError = failed && explainS3Failure(failed.failure, 's3:AbortMultipartUpload', check)
  if (!usesKms(check.encryption)) return { writeError }
  const { arn, fault } = await diagnosis.describe()
  // The probe has the last word, except that a Bucket Key lets it pass for a while after the key was disabled.
  if (fault?.reason === 'KeyDisabled') return { writeError: fault }
  return { writeError, key: { proved: confirmed, arn: [key, arn, check.encryption.kmsKey].find(isKeyArn) } }
}

/** A store that cannot encrypt as asked may answer as in an outage. It is none if the same upload passes unencrypted. */
async function refusedEncryption(
  { location, options, encryption }: BucketCheck,
  { status, code }: SdkErrorSummary,
  probe: (write: Write) => Promise<WriteProbe>,
): Promise<Problem | undefined> {
  if (!encryption || (status !== 400 && status !== 500 && status !== 501)) return undefined
  if ((await probe({ ...options, encryption: undefined })).failed) return undefined
  if ((await probe({ ...options, encryption })).failed?.failure.code !== code) return undefined
  const remedy = !usesKms(encryption)
    ? 'Set the store up for it'
    : encryption.kmsKey
      ? "Check the key and the store's KMS"
      : 'The store may have no default key: name one in encryption.kmsKey'
  return {
    reason: 'KeyUnusable',
    message: `${location.endpoint ?? 'Amazon S3'} answers ${status} ${code} to a write that asks for ${describeEncryption(encryption)}, and takes the same write without. ${remedy}, or choose another encryption.type.`,
  }
}

/** For a mount that only reads. `keyRead` is the key of the object that was read. */
async function tryKmsKey(
  { encryption }: BucketCheck,
  diagnosis: KmsDiagnosis,
  keyRead: string | undefined,
): Promise<WriteCheck> {
  if (!usesKms(encryption)) return {}
  const described = await diagnosis.describe()
  const arn = [described.arn, encryption.kmsKey].find(isKeyArn)
  const seen = arn !== undefined && arn === keyRead
  if (described.fault && !seen) return { writeError: described.fault }
  return { key: { proved: seen || (await diagnosis.dryRun('kms:Decrypt')) === 'allowed', arn } }
}

interface Listed {
  empty: boolean
  /** The keys of a few objects that have content. */
  files: string[]
}

/** Under the prefix, since HeadBucket fails where a policy allows no more. */
async function listSome(client: S3Client, { location }: CheckTarget, abortSignal: AbortSignal): Promise<Listed> {
  const input = { ...addressed(location), Prefix: location.prefix, MaxKeys: KEYS_LISTED, EncodingType: 'url' as const }
  const listing = await client.send(new ListObjectsV2Command(input), { abortSignal })
  if (listing.Name === undefined && listing.IsTruncated === undefined) {
    throw Object.assign(new Error(), { name: 'NotAListing', $metadata: listing.$metadata })
  }
  const decode = (key: string): string => (listing.EncodingType ? decodeURIComponent(key.replaceAll('+', ' ')) : key)
  const files = (listing.Contents ?? []).filter(({ Size }) => Size)
  const empty = !listing.Contents?.length && !listing.IsTruncated
  return { empty, files: files.slice(0, KEYS_TRIED).map(({ Key = '' }) => decode(Key)) }
}

async function canList(check: BucketCheck, { proxy }: IdentityServices, abortSignal: AbortSignal): Promise<boolean> {
  const client = createS3Client(check.location, check.credentials, {
    ...clientSettings(proxy, check.caBundle),
    maxAttempts: 1,
  })
  try {
    await listSome(client, check, abortSignal)
    return true
  } catch {
    return false
  } finally {
    client.destroy()
  }
}

async function read(
  client: S3Client,
  target: CheckTarget,
  objectKeys: string[],
  abortSignal: AbortSignal,
): Promise<{ proved: boolean; key?: string | undefined; failure?: SdkErrorSummary | undefined }> {
  let failure: SdkErrorSummary | undefined
  for (const Key of objectKeys.length > 0 ? objectKeys : [probeKey(target.location)]) {
    try {
      const input = { ...addressed(target.location), Key, Range: 'bytes=0-0' }
      const { Body, SSEKMSKeyId } = await client.send(new GetObjectCommand(input), { abortSignal })
      // Not read: a store that ignores the range would send the whole object.
      await Body?.transformToWebStream().cancel()
      return { proved: true, key: SSEKMSKeyId }
    } catch (error) {
      failure = summariseSdkError(error)
      // S3 gives these only to somebody who may read.
      if (['NoSuchKey', 'InvalidObjectState', 'InvalidRange'].includes(failure.code)) return { proved: true }
    }
  }
  // Amazon S3 answers 404 to whoever may list under the prefix, but another store may deny a key that does not exist.
  return { proved: false, failure: failure && objectKeys.length === 0 && isDenial(failure) ? undefined : failure }
}

function fail({ reason, message, principal }: Problem): never {
  throw new ProblemError(reason, message, principal)
}
