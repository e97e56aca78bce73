import type { Auth } from '../../../api/auth.ts'
import type { Encryption } from '../../../api/encryption.ts'
import { API_VERSION, CLUSTER_LABEL } from '../../../api/names.ts'
import { policySchema } from '../../../api/policy.ts'
import { s3MountSchema } from '../../../api/s3mount.ts'
import { parseSource } from '../../../api/source.ts'
import { parseMountPoint } from '../../mount-options.ts'
import { formatLocation } from '../location.ts'
import { Untranslatable, type ImportedMount, type ImportResults, type SparkSetting } from '../results.ts'
import { resolveConflicts } from './conflicts.ts'
import { sparkDefaults, type BucketDefault } from './spark-defaults.ts'
import { validator } from './validate.ts'

export interface Manifest {
  apiVersion: string
  kind: string
  metadata: { name: string; namespace?: string }
  spec: object
}

const SECRET_NAME = /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?(\.[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?){0,2}$/
const SECRET_ENTRY = /^\w[\w.-]{0,252}$/
const LABEL_VALUE = /^[A-Za-z0-9]([\w.-]{0,61}[A-Za-z0-9])?$/

const checkPolicy = validator(policySchema.shape.spec)
const checkMount = validator(s3MountSchema.shape.spec)

/** Policies, then mounts, each sorted, so that the order of the files changes nothing. */
export function manifestsFor(results: ImportResults, namespace: string | undefined): Manifest[] {
  const reported = results.diagnostics.length
  const used = new Set<ImportedMount | SparkSetting>()
  const { encryption, requesterPays } = sparkDefaults(results)

  const policies: Manifest[] = []
  for (const setting of encryption) {
    results.attempt(setting.location, () => {
      const policy = policyFor(setting, namespace)
      checkPolicy(policy.spec)
      policies.push(policy)
      for (const source of setting.settings) used.add(source)
      const pods = setting.cluster ? `the pods with the label ${CLUSTER_LABEL}=${setting.cluster} in ` : ''
      const reach = namespace ? `the namespace ${namespace}` : 'every namespace: narrow it with -n'
      results.note(setting.location, `the ClusterEncryptionPolicy ${policy.metadata.name} covers ${pods}${reach}`)
    })
  }

  const valid: ImportedMount[] = []
  for (const mount of results.mounts) {
    results.attempt(mount.location, () => {
      checkMount(specOf(mount))
      valid.push(mount)
    })
  }
  const mounts = resolveConflicts(valid, results)
  applyRequesterPays(requesterPays, mounts, results)
  const paths = new Set(mounts.map(({ mountName }) => mountName))
  for (const mount of valid) if (paths.has(mount.mountName)) used.add(mount)
  for (const { settings } of requesterPays) for (const setting of settings) used.add(setting)
  reportUnused(results, used, reported)
  noteIdentities(mounts, namespace, results)
  noteProperties(mounts, results)

  return [
    ...policies.toSorted((a, b) => (a.metadata.name < b.metadata.name ? -1 : 1)),
    ...mounts.map((mount) => ({
      apiVersion: API_VERSION,
      kind: 'S3Mount',
      metadata: { name: mount.name, ...(namespace && { namespace }) },
      spec: specOf(mount),
    })),
  ]
}

/** Names each mount and setting that was read, is in no manifest, and has no diagnostic after the first `reported`. */
function reportUnused(results: ImportResults, used: Set<ImportedMount | SparkSetting>, reported: number): void {
  const named = new Set(results.diagnostics.slice(reported).map(({ location }) => formatLocation(location)))
  const isLost = (item: ImportedMount | SparkSetting): boolean =>
    !used.has(item) && !named.has(formatLocation(item.location))
  for (const { location, mountName } of results.mounts.filter(isLost)) {
    results.leaveOut(location, `/mnt/${mountName} is left out here too: see the other line about that path`)
  }
  for (const { location, name } of results.settings.filter(isLost)) {
    results.leaveOut(
      location,
      `${name} is in no manifest: correct the settings that go with it, or set it in the S3Mounts`,
    )
  }
}

function policyFor({ bucket, cluster, value }: BucketDefault<Encryption>, namespace: string | undefined): Manifest {
  if (cluster && !LABEL_VALUE.test(cluster)) {
    throw new Untranslatable(
      `the cluster in this init script's path cannot be a value of ${CLUSTER_LABEL}: use up to 63 letters, digits, "-", "_" and "."`,
    )
  }
  const nameFor = (text: string): string => parseMountPoint(`/mnt/${text.replaceAll(/^\W|[^\w.-]/g, '_')}`).name
  const name = [
    namespace ? `imported-${namespace}` : 'imported',
    cluster && `cluster.${nameFor(cluster)}`,
    bucket && nameFor(bucket),
  ]
  const priority = (cluster ? 2 : 0) + (bucket ? 1 : 0)
  return {
    apiVersion: API_VERSION,
    kind: 'ClusterEncryptionPolicy',
    metadata: { name: name.filter(Boolean).join('.') },
    spec: {
      ...(namespace && { namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': namespace } } }),
      ...(cluster && { podSelector: { matchLabels: { [CLUSTER_LABEL]: cluster } } }),
      ...(bucket && { buckets: [bucket] }),
      ...(priority > 0 && { priority }),
      encryption: value,
      enforcement: 'Default',
    },
  }
}

function specOf(mount: ImportedMount): object {
  const { source, auth: _, ...rest } = mount.spec
  return { source, mountName: mount.mountName, auth: authOf(mount), ...rest }
}

function authOf({ name, spec, credentials, scope }: ImportedMount): Auth {
  if (!credentials) return { type: 'InstanceProfile', ...spec.auth }
  const { name: scopeName = '', ...entries } = scope ?? {}
  const fits = SECRET_NAME.test(scopeName) && Object.values(entries).every((entry) => SECRET_ENTRY.test(String(entry)))
  return { type: 'Secret', secretRef: fits ? scope : { name: `${name}-keys` }, ...spec.auth }
}

function applyRequesterPays(settings: BucketDefault<boolean>[], mounts: ImportedMount[], results: ImportResults): void {
  const used = new Set<BucketDefault<boolean>>()
  for (const { spec } of mounts) {
    const { bucket } = parseSource(spec.source)
    const setting = settings.find((entry) => entry.bucket === bucket) ?? settings.find((entry) => !entry.bucket)
    if (!setting?.value || spec.auth?.type === 'Anonymous') continue
    spec.requesterPays ??= true
    used.add(setting)
  }
  for (const setting of settings.filter(({ value }) => value)) {
    if (used.has(setting)) {
      const which = setting.bucket ? `of ${setting.bucket}` : 'that is not anonymous and does not say otherwise'
      results.note(setting.location, `requesterPays is set on each imported mount ${which}`)
    } else {
      results.leaveOut(
        setting.location,
        'Requester Pays is a field of each S3Mount, and none here takes it: import the mounts together with this file, or set requesterPays: true in them',
      )
    }
  }
}

function noteProperties(mounts: ImportedMount[], results: ImportResults): void {
  for (const { location, mountName, spec } of mounts) {
    for (const name of Object.keys(spec.hadoopProperties ?? {})) {
      results.note(
        location,
        `${name} goes to hadoopProperties, which acts on s3a:// paths and not on /mnt/${mountName}`,
      )
    }
  }
}

function noteIdentities(mounts: ImportedMount[], namespace: string | undefined, results: ImportResults): void {
  const secrets = new Map<string, { first: ImportedMount; entries: Set<string> }>()
  const told = new Set<string>()
  const once = ({ location }: ImportedMount, text: string): void => {
    if (!told.has(text)) results.note(location, text)
    told.add(text)
  }
  for (const mount of mounts) {
    const { type, secretRef } = authOf(mount)
    if (type === 'InstanceProfile') {
      const why = mount.listed
        ? 'a list of mounts shows no credentials or roles, so its mounts'
        : 'mounts with no credentials'
      once(
        mount,
        `${why} act as the node's role: have the chart allow InstanceProfile in the namespace, or change auth`,
      )
    }
    if (!secretRef) continue
    const entries = [
      secretRef.accessKeyIdKey ?? 'AWS_ACCESS_KEY_ID',
      secretRef.secretAccessKeyKey ?? 'AWS_SECRET_ACCESS_KEY',
      ...(mount.credentials?.sessionToken ? [secretRef.sessionTokenKey ?? 'AWS_SESSION_TOKEN'] : []),
    ]
    const secret = secrets.get(secretRef.name) ?? { first: mount, entries: new Set() }
    secrets.set(secretRef.name, secret)
    for (const entry of entries) secret.entries.add(entry)
  }
  for (const [name, { first, entries }] of secrets) {
    const lines = [...entries].map((entry) => `${entry}=...`).join(' and ')
    const command = `kubectl create secret generic ${name}${namespace ? ` -n ${namespace}` : ''} --from-env-file=FILE`
    results.note(first.location, `credentials are not copied: write ${lines} as lines of a file, and run: ${command}`)
  }
}
