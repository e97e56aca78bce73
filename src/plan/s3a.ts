import { fingerprint } from '../api/fingerprint.ts'
import type { PlannedMount } from '../protocol/messages.ts'

/** The host of the mount's `s3a://` paths. S3A takes no ARN there, so an access point goes by its name. */
export function s3aHost({ location: { bucket } }: PlannedMount): string {
  return bucket.slice(bucket.lastIndexOf('/') + 1)
}

/** S3A has one set of options for a bucket. This picks the mount that gives them, from a pod's mounts, oldest first. */
export function s3aOwners<Entry extends { mount: PlannedMount }>(entries: readonly Entry[]): Map<string, Entry> {
  const rank = ({ mount }: Entry): number => (mount.directAccess ? 0 : 2) + Number(mount.readOnly)
  const owners = new Map<string, Entry>()
  for (const entry of entries) {
    const owner = owners.get(s3aHost(entry.mount))
    if (!owner || rank(entry) < rank(owner)) owners.set(s3aHost(entry.mount), entry)
  }
  return owners
}

/** The other mount whose options `s3a://` takes in place of this one's, among a pod's mounts, and how they differ. */
export function s3aOverride(
  uid: string,
  mounts: readonly PlannedMount[],
): { by: string; fields: string[] } | undefined {
  const mount = mounts.find((other) => other.uid === uid)
  const owner = mount && s3aOwners(mounts.map((entry) => ({ mount: entry }))).get(s3aHost(mount))?.mount
  if (!mount || !owner || owner === mount) return undefined
  const [ours, theirs] = [s3aFields(mount), s3aFields(owner)]
  // A mount that hands out no credentials loses nothing to one that does.
  if (!mount.directAccess) theirs.directAccess = undefined
  const fields = Object.keys(ours).filter((field) => fingerprint([ours[field]]) !== fingerprint([theirs[field]]))
  return fields.length > 0 ? { by: owner.name, fields } : undefined
}

function s3aFields(mount: PlannedMount): Record<string, unknown> {
  const { location, options, auth, encryption, hadoopProperties = {}, readOnly } = mount
  const narrowed = auth.assumeRole !== undefined || auth.type === 'ServiceAccount'
  return {
    source: location.bucket,
    endpoint: location.endpoint,
    region: location.region,
    pathStyle: location.pathStyle,
    requesterPays: Boolean(location.requesterPays),
    encryption: [encryption?.type, encryption?.kmsKey],
    acl: options.acl,
    storageClass: options.storageClass,
    hadoopProperties,
    auth: auth.type === 'Anonymous',
    directAccess: mount.directAccess ? [auth, narrowed && [location.prefix, readOnly]] : undefined,
  }
}
