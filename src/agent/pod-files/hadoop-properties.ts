import type { Encryption } from '../../api/encryption.ts'
import { HADOOP_ACLS, type Acl } from '../../api/object-settings.ts'
import { domainOf, parseArn } from '../../aws/arn.ts'
import { isAwsEndpoint } from '../../aws/endpoints.ts'
import { decideS3aEncryption } from '../../plan/encryption/decide.ts'
import { s3aOwners } from '../../plan/s3a.ts'
import type { Credentials, PlannedMount, PodPlan } from '../../protocol/messages.ts'

export type Properties = Record<string, string>

/** A mount as a pod has it. */
export interface PodMount {
  mount: PlannedMount
  /** What its writes use. Absent too if they are refused. */
  encryption: Encryption | undefined
  /** The credentials that the pod itself may hold. */
  directCredentials: Credentials | undefined
}

/** The chart's `aws.endpoints.s3`, with its `aws.region`. */
export interface Endpoint {
  url: string
  region: string
}

const ALGORITHMS = { 'SSE-S3': 'AES256', 'SSE-KMS': 'SSE-KMS', 'DSSE-KMS': 'DSSE-KMS' } as const

/** Always both: S3A looks them up one by one, and would pair a bucket's algorithm with the global key. */
export function s3aEncryption({ type, kmsKey = '' }: Encryption): { algorithm: string; key: string } {
  return { algorithm: ALGORITHMS[type], key: kmsKey }
}

/** The defaults for `s3a://`. None holds a secret, or names a class that Hadoop lacks. */
export function hadoopProperties(
  pod: PodPlan,
  mounts: readonly PodMount[],
  endpoint: Endpoint | undefined,
): Properties {
  const global = pod.s3aPolicies.find(({ buckets }) => !buckets)?.encryption
  const properties = prefixed('fs.s3a.', { ...(endpoint && { endpoint: endpoint.url }), ...encryptionOptions(global) })
  for (const [host, { mount, encryption }] of s3aOwners(mounts)) {
    const options = {
      ...bucketOptions(mount),
      ...encryptionOptions(decideS3aEncryption(pod, mount.location.bucket, encryption)),
    }
    Object.assign(properties, prefixed(`fs.s3a.bucket.${host}.`, options))
  }
  return properties
}

/** What goes with the cluster's endpoint. These are no global defaults, since they would spoil a job's own endpoint. */
export function endpointOptions({ url, region }: Endpoint): Properties {
  return { 'endpoint.region': region, 'path.style.access': String(!isAwsEndpoint(url)) }
}

/** What gives a driver's executors its mounts. They inherit nothing by themselves. */
export function sparkProperties({ executors, serviceAccount }: PodPlan, mounts: readonly PodMount[]): Properties {
  const ownIdentity = mounts.some(({ mount }) => mount.auth.type === 'ServiceAccount')
  return {
    ...prefixed('spark.kubernetes.executor.label.', executors.labels),
    ...prefixed('spark.kubernetes.executor.annotation.', executors.annotations),
    ...(ownIdentity && { 'spark.kubernetes.authenticate.executor.serviceAccountName': serviceAccount.name }),
  }
}

function bucketOptions(mount: PlannedMount): Properties {
  const { bucket, region, endpoint, pathStyle, requesterPays } = mount.location
  const { acl, storageClass } = mount.options
  const accessPoint = parseArn(bucket) !== undefined
  const domain = domainOf(region)
  const extra = Object.entries(mount.hadoopProperties ?? {})
  return {
    // Spark 3.5 sets a global endpoint, with which a region alone would be paired.
    ...(accessPoint ? { 'accesspoint.arn': bucket } : { endpoint: `https://s3.${region}.${domain}` }),
    ...(endpoint && { endpoint }),
    'endpoint.region': region,
    // A name with a dot does not match S3's wildcard certificate.
    'path.style.access': String(pathStyle || (!accessPoint && bucket.includes('.'))),
    ...(requesterPays && { 'requester.pays.enabled': 'true' }),
    ...(acl && { 'acl.default': HADOOP_ACLS[acl as Acl] }),
    ...(storageClass && { 'create.storage.class': storageClass.toLowerCase() }),
    ...(mount.auth.type === 'Anonymous' && {
      'aws.credentials.provider': 'org.apache.hadoop.fs.s3a.AnonymousAWSCredentialsProvider',
    }),
    ...Object.fromEntries(extra.map(([name, value]) => [name.slice('fs.s3a.'.length), value])),
  }
}

function encryptionOptions(encryption: Encryption | undefined): Properties {
  return encryption ? prefixed('encryption.', s3aEncryption(encryption)) : {}
}

function prefixed(prefix: string, properties: Properties): Properties {
  return Object.fromEntries(Object.entries(properties).map(([name, value]) => [prefix + name, value]))
}
