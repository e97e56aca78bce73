// What Spark's settings mean here: encryption policies, and Requester Pays for mounts.
import type { Encryption } from '../../../api/encryption.ts'
import { SECRET_PROPERTY } from '../../../api/hadoop-properties.ts'
import { translateConfigs } from '../../mount-options.ts'
import { formatLocation, type SourceLocation } from '../location.ts'
import { Untranslatable, type ImportResults, type SparkSetting } from '../results.ts'

/** A setting for one bucket, or for all. */
export interface BucketDefault<T> {
  bucket: string | undefined
  /** Absent if it is for every cluster. */
  cluster?: string | undefined
  location: SourceLocation
  value: T
  /** The settings that it stands for. */
  settings: SparkSetting[]
}

const TOPICS = {
  algorithm: /^(encryption\.|server-side-encryption-)algorithm$/,
  key: /^(encryption\.key|server-side-encryption(\.key|-kms-master-key-id))$/,
  requesterPays: /^requester[.-]pays\.enabled$/,
}
type Topic = keyof typeof TOPICS
type Layer = Partial<Record<Topic, SparkSetting[]>>
type ByBucket = Map<string | undefined, Layer>

const PER_BUCKET = /^bucket\.(.+?)\.((?:encryption\.|server-side-encryption|requester[.-]pays).*)$/

export function sparkDefaults(results: ImportResults): {
  encryption: BucketDefault<Encryption>[]
  requesterPays: BucketDefault<boolean>[]
} {
  const general: ByBucket = new Map()
  const clusters = new Map<string | undefined, ByBucket>([[undefined, general]])
  for (const setting of results.settings) {
    const rest = setting.name.replace(/^fs\.s3[an]?\./, '')
    const [, bucket, option = rest] = PER_BUCKET.exec(rest) ?? []
    const topic = (Object.keys(TOPICS) as Topic[]).find((name) => TOPICS[name].test(option))
    if (topic) {
      // Requester Pays becomes a field of mounts, which all clusters share.
      const cluster = topic === 'requesterPays' ? undefined : setting.cluster
      const buckets: ByBucket = clusters.get(cluster) ?? new Map()
      clusters.set(cluster, buckets)
      const topics = buckets.get(bucket) ?? {}
      buckets.set(bucket, topics)
      ;(topics[topic] ??= []).push(setting)
    } else if (option === 'impl') {
      results.note(setting.location, `${setting.name} is not needed, and is skipped`)
    } else {
      results.leaveOut(setting.location, `${setting.name} has no cluster-wide form: ${remedyFor(setting.name)}`)
    }
  }

  const encryption: BucketDefault<Encryption>[] = []
  for (const [cluster, own] of clusters) {
    // A cluster's policy outranks the others, so a bucket's own settings are repeated above it.
    for (const bucket of new Set([...own.keys(), ...(own.has(undefined) ? general.keys() : [])])) {
      const nearest = [own.get(bucket), general.get(bucket)].filter(encrypts)
      const [first] = nearest[0]?.key ?? nearest[0]?.algorithm ?? []
      if (!first) continue
      results.attempt(first.location, () => {
        const { value, settings } = encryptionOf([
          ...nearest,
          ...[own.get(undefined), general.get(undefined)].filter(encrypts),
        ])
        if (value) encryption.push({ bucket, cluster, location: first.location, value, settings })
        else if (!bucket && !cluster)
          for (const { location, name } of settings) results.note(location, `${name} is empty, and is skipped`)
      })
    }
  }

  const requesterPays: BucketDefault<boolean>[] = []
  for (const [bucket, own] of general) {
    const [pays] = own.requesterPays ?? []
    if (pays) {
      results.attempt(pays.location, () => {
        const { spec } = translateConfigs({ 'fs.s3a.requester.pays.enabled': agreed(own.requesterPays) })
        requesterPays.push({
          bucket,
          location: pays.location,
          value: spec.requesterPays ?? false,
          settings: own.requesterPays!,
        })
      })
    }
  }
  return { encryption, requesterPays }
}

function encrypts(layer: Layer | undefined): layer is Layer {
  return Boolean(layer?.key ?? layer?.algorithm)
}

/** As in Hadoop, a bucket or a cluster inherits each property that it does not set. */
function encryptionOf(layers: Layer[]): { value: Encryption | undefined; settings: SparkSetting[] } {
  const algorithms = layers.find((layer) => layer.algorithm)?.algorithm ?? []
  const algorithm = agreed(algorithms)
  const keys = (/kms/i.test(algorithm) ? layers.find((layer) => layer.key) : layers[0])?.key ?? []
  const { spec } = translateConfigs({ 'fs.s3a.encryption.algorithm': algorithm, 'fs.s3a.encryption.key': agreed(keys) })
  return { value: spec.encryption, settings: [...algorithms, ...keys] }
}

/** The one value that all the settings of a property have. */
function agreed(settings: SparkSetting[] = []): string {
  const values = settings.map(valueOf)
  const other = settings[values.findIndex((value) => value !== values[0])]
  if (!other) return values[0] ?? ''
  const places = `${formatLocation(settings[0]!.location)} and ${formatLocation(other.location)}`
  throw new Untranslatable(`${other.name} has different values at ${places}: keep one`)
}

function valueOf({ name, value }: SparkSetting): string {
  if (typeof value !== 'string') throw value
  if (/[$`<]|\{\{/.test(name + value)) {
    throw new Untranslatable(`${name} has a variable or a placeholder in it: write the value itself`)
  }
  return /^(true|false)$/i.test(value) ? value.toLowerCase() : value.replace(/^aws:kms$/, 'SSE-KMS')
}

function remedyFor(name: string): string {
  if (SECRET_PROPERTY.test(name))
    return 'put the credentials in a Secret, and name it in auth.secretRef of each S3Mount'
  if (/credentials|role/i.test(name)) return 'set auth in each S3Mount that needs it'
  if (/endpoint|path\.style/.test(name)) return 'set endpoint, region or pathStyle in each S3Mount that needs it'
  if (/\.(acl\.default|canned\.acl|storage\.class)$/.test(name))
    return 'set acl or storageClass in each S3Mount that needs it'
  return "keep it in the job's Spark settings, or add it to hadoopProperties of an S3Mount"
}
