import { rootCertificates } from 'node:tls'
import { META_DIRECTORY } from '../../api/names.ts'
import { splitCertificates } from '../../aws/pem.ts'
import { s3aOwners } from '../../plan/s3a.ts'
import type { PodPlan } from '../../protocol/messages.ts'
import { awsConfig, credentialsFile, credentialsFileOf, PRINT_CREDENTIALS } from './aws-profiles.ts'
import { coreSite } from './core-site.ts'
import {
  endpointOptions,
  hadoopProperties,
  s3aEncryption,
  sparkProperties,
  type Endpoint,
  type PodMount,
} from './hadoop-properties.ts'

// They are written twice, into a tmpfs of 8 MiB.
const CA_BUNDLE_LIMIT = 1024 * 1024

/** What the chart says of the store for every bucket. */
export interface ClusterStore {
  extraCAs: string
  /** Absent for AWS's public endpoints. */
  endpoint?: Endpoint | undefined
}

/**
 * What Spark, Hadoop and the AWS SDKs read in a pod, by path below `.s3mount`. Each file comes after those that it
 * names. `mounts` has the oldest claim first.
 */
export function clientFiles(
  pod: PodPlan,
  mounts: readonly PodMount[],
  { extraCAs, endpoint }: ClusterStore,
): Map<string, string> {
  const files = new Map<string, string>()
  const caBundle = mergeCaBundles([extraCAs, ...mounts.map(({ mount }) => mount.secretData?.caBundle ?? '')])
  if (caBundle) files.set('ca.pem', caBundle)

  for (const { mount, directCredentials } of mounts)
    if (directCredentials) files.set(credentialsFileOf(mount), credentialsFile(directCredentials))
  const direct = mounts.filter(({ directCredentials }) => directCredentials).map(({ mount }) => mount)
  if (direct.length > 0) {
    files.set('aws/print-keys', PRINT_CREDENTIALS)
    // A profile's bundle replaces the public CAs.
    if (caBundle) files.set('aws/ca-bundle.pem', `${caBundle}${rootCertificates.join('\n')}\n`)
  }
  files.set('aws/config', awsConfig(direct, `${pod.root}/${META_DIRECTORY}`, caBundle !== ''))

  const hadoop = hadoopProperties(pod, mounts, endpoint)
  // Also where the credentials have yet to come: S3A must then fail, not look for others.
  const withDirectAccess = [...s3aOwners(mounts)].filter(([, { mount }]) => mount.directAccess)
  const jvm = {
    spark: sparkProperties(pod, mounts),
    hadoop,
    endpointOptions: endpoint && endpointOptions(endpoint),
    policies: pod.s3aPolicies.flatMap(({ buckets, encryption }) =>
      buckets ? { buckets, ...s3aEncryption(encryption) } : [],
    ),
    keyFiles: Object.fromEntries(withDirectAccess.map(([host, { mount }]) => [host, credentialsFileOf(mount)])),
    keysInUri: pod.keysInUri,
  }
  files.set('hadoop/core-site.xml', coreSite(hadoop))
  return files.set('jvm.json', `${JSON.stringify(jvm, null, 2)}\n`)
}

function mergeCaBundles(bundles: readonly string[]): string {
  let pem = ''
  for (const certificate of new Set(bundles.flatMap(splitCertificates))) {
    if (pem.length + certificate.length <= CA_BUNDLE_LIMIT) pem += certificate
  }
  return pem
}
