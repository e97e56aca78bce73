// What controller and agent say to each other. released-names.ts lists the members that JSON spells otherwise.
import { z } from 'zod'
import type { Auth } from '../api/auth.ts'
import type { Encryption } from '../api/encryption.ts'
import { conditionSupportSchema, emptyPrefixSchema } from '../api/observations.ts'
import { FAULTS, type Problem } from '../api/problem.ts'
import type { Settings } from '../api/s3mount.ts'
import type { Labels } from '../api/selector.ts'
import type { Source } from '../api/source.ts'

/** Where a mount's objects are, and how to address them. */
export interface Location extends Source {
  region: string
  endpoint: string | undefined
  pathStyle: boolean
  requesterPays: boolean | undefined
  expectedBucketOwner: string | undefined
}

/** Buckets of one store that a namespace may mount. */
export interface AllowedBuckets {
  store: string
  buckets: string[]
}

/** AWS credentials. */
export interface Credentials {
  accessKeyId: string
  secretAccessKey: string
  sessionToken?: string | undefined
}

/** What a mount takes from Secrets. */
export interface SecretData {
  credentials?: Credentials | undefined
  caBundle?: string | undefined
}

/** What shapes a write, besides its encryption. */
export type WriteOptions = Pick<Settings, 'acl' | 'storageClass' | 'checksums' | 'conditionalWrites'>

/** What an engine may remember, in its own spelling. */
export interface CacheOptions {
  cacheTtlMs: number | undefined
  revalidate?: 'after-ttl' | undefined
  diskCache?: true | undefined
}

/** Engine settings that go through unchanged. An absent one has the engine's default, and an older engine never sees it. */
export type EngineOptions = CacheOptions & WriteOptions

/** One version of an S3Mount's settings, as a node needs them. */
export interface PlannedMount {
  /** The uid of the S3Mount. */
  uid: string
  name: string
  path: string
  /** A hash of the applied settings. Agents report it back. */
  settingsHash: string
  location: Location
  /** Where a pod may stay while it cannot have `location`. Absent if anywhere. No part of `settingsHash`. */
  allowedBuckets?: AllowedBuckets[] | undefined
  options: EngineOptions
  auth: Auth
  /** For STS. It is here so that an agent has it in its records. No part of `settingsHash`. */
  nodeRegion?: string | undefined
  /** The mount's own. What a pod writes with is in its `PodPlan`. */
  encryption: Encryption | undefined
  /** Set if the agent must check each identity before a pod gets the mount. */
  nodeCheck: { intervalMs: number; discoverRegion: boolean } | undefined
  /** Whether those checks should also probe conditional writes. No part of `settingsHash`. */
  probeConditions?: boolean | undefined
  readOnly: boolean
  /** Whether pods get credentials of their own. */
  directAccess: boolean
  hadoopProperties: Record<string, string> | undefined
  refresh: string | undefined
  /** Absent while the controller has no checked copy: pods then keep what they have. */
  secretData: SecretData | undefined
}

/** One check of a mount, under one encryption. */
export interface Probe {
  encryption: Encryption | undefined
  /** True for the mount's own. The check fails if that KMS key is unusable; a policy's only stops writes. */
  own: boolean
  /** Whether to probe a write. */
  write: boolean
}

/** How a pod writes through a mount. */
export interface PlannedEncryption {
  encryption: Encryption | undefined
  /** Whether even an upload that is under way must not complete with another. */
  enforced: boolean
  /** Why the mount is read-only. */
  readOnlyReason?: Problem | undefined
}

/** A mount of the plan, by uid, with the checks that it needs for this pod. */
export interface RequiredProbes {
  uid: string
  probes: [own: Probe, ...Probe[]]
}

export interface ServiceAccount {
  name: string
  /** From its IRSA annotation. Without one, EKS Pod Identity is asked. */
  roleArn: string | undefined
}

/** A place below the root where the pod mounts a volume of its own. The root is read-only, so we must make it. */
export interface MountPoint {
  path: string
  kind: 'directory' | 'file'
}

/** What a policy asks of `s3a://` paths in a pod. */
export interface S3aPolicy {
  buckets: string[] | undefined
  encryption: Encryption
}

/** All that one pod should have. */
export interface PodPlan {
  uid: string
  namespace: string
  /** Names the namespace's part of the node's disk cache. Only a pod with a mount that has `diskCache` gets it. */
  namespaceUid?: string
  name: string
  serviceAccount: ServiceAccount
  root: string
  /** `encryptionHash` is a digest of what encryption asks of that mount, which agents report back. */
  mounts: (RequiredProbes & { plannedEncryption: PlannedEncryption; encryptionHash: string })[]
  pendingSpecs: RequiredProbes[]
  /** Whether an enforced policy selects the pod, for whichever buckets. */
  enforced: boolean
  /** A digest of all that encryption asks of the pod. Agents report it back once its engine and files have that. */
  podEncryptionHash: string
  /** Whether the pod has yet to start, and a check is under way that may change what it should start with. */
  checking: boolean
  /** The paths that the pod must not start without, each with what stands in its way, if anything. */
  required: { path: string; blockedReason: string | undefined }[]
  /** The names of the only S3Mounts that it wants, if it lists any. */
  only?: string[]
  mountPoints: MountPoint[]
  s3aPolicies: S3aPolicy[]
  keysInUri: boolean
  /** What Spark should put on the executors of this pod, should it be a driver. */
  executors: { labels: Labels; annotations: Record<string, string> }
  refresh: string | undefined
  terminating: boolean
}

/** All that a node should have. A pod that is not listed keeps its mounts: only an entry takes any away. */
export interface NodePlan {
  revision: string
  /** The version of each policy that went into the plan. Agents report them back. */
  policies: string[]
  mounts: PlannedMount[]
  /** Edits that only a node can check. They are tried, not mounted; the controller applies one that passes. */
  pendingSpecs: PlannedMount[]
  pods: PodPlan[]
}

/** A string stands for the part of that uid in the stream's last message. */
export type Delta<T> = (T | string)[]

export interface PlanDelta extends Omit<NodePlan, 'mounts' | 'pods'> {
  mounts: Delta<PlannedMount>
  pods: Delta<PodPlan>
}

const id = z.string().max(253)
const message = z.string().transform((text) => text.slice(0, 4096))

const mountReportSchema = z.object({
  uid: id,
  settingsHash: id,
  state: z.enum(['mounted', 'waiting', 'refused', 'failed']),
  message: message.optional(),
  encryptionHash: id.optional(),
})

const problemSchema = z.object({ reason: z.enum(FAULTS), message, principal: z.string().max(512).optional() })

/** What the node found for one pod and one version of a mount's settings. `access` is from the last check that passed. */
const checkReportSchema = z.object({
  id,
  access: z
    .object({
      readProved: z.boolean(),
      writeError: problemSchema.optional(),
      key: z.object({ proved: z.boolean(), arn: z.string().max(512).optional() }).optional(),
      emptyPrefix: emptyPrefixSchema.optional(),
      conditions: conditionSupportSchema.optional(),
    })
    .optional(),
  problem: problemSchema.optional(),
})

const podReportSchema = z.object({
  uid: id,
  namespace: id,
  name: id,
  mounts: z.array(mountReportSchema).max(1000),
  checks: z.array(checkReportSchema).max(20_000),
  podEncryptionHash: id.optional(),
  olderEngine: z.boolean().optional(),
})

const noticeSchema = z.object({
  pod: z.object({ uid: id, namespace: id, name: id }),
  /** The uid of the S3Mount whose upload failed, so that it is checked again. */
  mount: id.optional(),
  reason: z.string().regex(/^[A-Za-z]{1,64}$/),
  message,
})

/** What an agent sends: the whole state of its node, or one thing that happened to a pod. */
export const agentMessageSchema = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('report'),
    pods: z.array(id.or(podReportSchema)).max(2000),
    policies: z.array(id).max(10_000),
  }),
  z.object({ type: z.literal('notice'), notice: noticeSchema }),
])

export type MountReport = z.infer<typeof mountReportSchema>
export type CheckReport = z.infer<typeof checkReportSchema>
export type PodReport = z.infer<typeof podReportSchema>
export type NodeReport = { pods: PodReport[]; policies: string[] }
export type PodEvent = z.infer<typeof noticeSchema>
export type AgentMessage = z.infer<typeof agentMessageSchema>
