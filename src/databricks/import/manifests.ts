import type { Auth } from '../../api/auth.ts'
import { parseMountPoint } from '../mount-options.ts'
import type { Encryption } from '../../api/encryption.ts'
import { API_VERSION, CLUSTER_LABEL } from '../../api/names.ts'
import { policySchema } from '../../api/policy.ts'
import { s3MountSchema } from '../../api/s3mount.ts'
import { parseSource } from '../../api/source.ts'
import { settleClaims } from './claims.ts'
import { describePlace, Untranslatable, type Findings, type Mount, type Setting } from './findings.ts'
import { sparkDefaults, type Default } from './spark-defaults.ts'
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
export function manifestsFor(found: Findings, namespace: string | undefined): Manifest[] {
  const reported = found.reports.length
  const used = new Set<Mount | Setting>()
  const { encryption, requesterPays } = sparkDefaults(found)

  const policies: Manifest[] = []
  for (const setting of encryption) {
    found.attempt(setting.place, () => {
      const policy = policyFor(setting, namespace)
      checkPolicy(policy.spec)
      policies.push(policy)
      for (const source of setting.settings) used.add(source)
      const pods = setting.cluster ? `the pods with the label ${CLUSTER_LABEL}=${setting.cluster} in ` : ''
      const reach = namespace ? `the namespace ${namespace}` : 'every namespace: narrow it with -n'
      found.remark(setting.place, `the ClusterEncryptionPolicy ${policy.metadata.name} covers ${pods}${reach}`)
    })
  }

  const valid: Mount[] = []
  for (const mount of found.mounts) {
    found.attempt(mount.place, () => {
      checkMount(specOf(mount))
      valid.push(mount)
    })
  }
  const mounts = settleClaims(valid, found)
  applyRequesterPays(requesterPays, mounts, found)
  const paths = new Set(mounts.map(({ mountName }) => mountName))
  for (const mount of valid) if (paths.has(mount.mountName)) used.add(mount)
  for (const { settings } of requesterPays) for (const setting of settings) used.add(setting)
  reportUnused(found, used, reported)
  remarkOnIdentities(mounts, namespace, found)
  remarkOnProperties(mounts, found)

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

/** Names each mount and setting that was read, is in no manifest, and has no report after the first `reported`. */
function reportUnused(found: Findings, used: Set<Mount | Setting>, reported: number): void {
  const named = new Set(found.reports.slice(reported).map(({ place }) => describePlace(place)))
  const isLost = (item: Mount | Setting): boolean => !used.has(item) && !named.has(describePlace(item.place))
  for (const { place, mountName } of found.mounts.filter(isLost)) {
    found.leaveOut(place, `/mnt/${mountName} is left out here too: see the other line about that path`)
  }
  for (const { place, name } of found.settings.filter(isLost)) {
    found.leaveOut(place, `${name} is in no manifest: correct the settings that go with it, or set it in the S3Mounts`)
  }
}

function policyFor({ bucket, cluster, value }: Default<Encryption>, namespace: string | undefined): Manifest {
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

function specOf(mount: Mount): object {
  const { source, auth: _, ...rest } = mount.spec
  return { source, mountName: mount.mountName, auth: authOf(mount), ...rest }
}

function authOf({ name, spec, keys, scope }: Mount): Auth {
  if (!keys) return { type: 'InstanceProfile', ...spec.auth }
  const { name: scopeName = '', ...entries } = scope ?? {}
  const fits = SECRET_NAME.test(scopeName) && Object.values(entries).every((entry) => SECRET_ENTRY.test(String(entry)))
  return { type: 'Secret', secretRef: fits ? scope : { name: `${name}-keys` }, ...spec.auth }
}

function applyRequesterPays(settings: Default<boolean>[], mounts: Mount[], to: Findings): void {
  const used = new Set<Default<boolean>>()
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
      to.remark(setting.place, `requesterPays is set on each imported mount ${which}`)
    } else {
      to.leaveOut(
        setting.place,
        'Requester Pays is a field of each S3Mount, and none here takes it: import the mounts together with this file, or set requesterPays: true in them',
      )
    }
  }
}

function remarkOnProperties(mounts: Mount[], to: Findings): void {
  for (const { place, mountName, spec } of mounts) {
    for (const name of Object.keys(spec.hadoopProperties ?? {})) {
      to.remark(place, `${name} goes to hadoopProperties, which acts on s3a:// paths and not on /mnt/${mountName}`)
    }
  }
}

function remarkOnIdentities(mounts: Mount[], namespace: string | undefined, to: Findings): void {
  const secrets = new Map<string, { first: Mount; entries: Set<string> }>()
  const told = new Set<string>()
  const once = ({ place }: Mount, text: string): void => {
    if (!told.has(text)) to.remark(place, text)
    told.add(text)
  }
  for (const mount of mounts) {
    const { type, secretRef } = authOf(mount)
    if (type === 'InstanceProfile') {
      const why = mount.listed ? 'a list of mounts shows no keys or roles, so its mounts' : 'mounts with no keys'
      once(
        mount,
        `${why} act as the node's role: have the chart allow InstanceProfile in the namespace, or change auth`,
      )
    }
    if (!secretRef) continue
    const entries = [
      secretRef.accessKeyIdKey ?? 'AWS_ACCESS_KEY_ID',
      secretRef.secretAccessKeyKey ?? 'AWS_SECRET_ACCESS_KEY',
      ...(mount.keys?.sessionToken ? [secretRef.sessionTokenKey ?? 'AWS_SESSION_TOKEN'] : []),
    ]
    const secret = secrets.get(secretRef.name) ?? { first: mount, entries: new Set() }
    secrets.set(secretRef.name, secret)
    for (const entry of entries) secret.entries.add(entry)
  }
  for (const [name, { first, entries }] of secrets) {
    const lines = [...entries].map((entry) => `${entry}=...`).join(' and ')
    const command = `kubectl create secret generic ${name}${namespace ? ` -n ${namespace}` : ''} --from-env-file=FILE`
    to.remark(first.place, `keys are not copied: write ${lines} as lines of a file, and run: ${command}`)
  }
}
