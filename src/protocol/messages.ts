import { z } from 'zod'
import type { Auth } from '../api/auth.ts'
import type { Encryption } from '../api/encryption.ts'
import { conditionSupportSchema, emptyPrefixSchema } from '../api/observations.ts'
import type { MountPoint } from '../api/pod.ts'
import { FAULTS, type Problem } from '../api/problem.ts'
import type { Settings } from '../api/s3mount.ts'
import type { Labels } from '../api/selector.ts'
import type { AllowedBuckets } from '../plan/allowed-buckets.ts'
import type { Location } from '../plan/location.ts'
import type { S3aPolicy } from '../plan/s3a.ts'

/** Raised when an older agent would misread a plan. Such an agent gets none, and keeps its mounts until it is rolled. */
export const PROTOCOL_VERSION = '1'

export interface Credentials {
  accessKeyId: string
  secretAccessKey: string
  sessionToken?: string | undefined
}

/** What a mount takes from Secrets. */
export interface SecretData {
  keys?: Credentials | undefined
  caBundle?: string | undefined
}

/** What shapes a write, besides its encryption. */
export type WriteOptions = Pick<Settings, 'acl' | 'storageClass' | 'checksums' | 'conditionalWrites'>

/** Engine settings that go through unchanged. An absent one has the engine's default, and an older engine never sees it. */
export interface EngineOptions extends WriteOptions {
  cacheTtlMs: number | undefined
}

export interface PlannedMount {
  /** The uid of the S3Mount. */
  uid: string
  name: string
  path: string
  /** Changes with anything below. Agents report it back. */
  stamp: string
  location: Location
  /** Where a pod may stay while it cannot have `location`. Absent if anywhere. No part of the stamp. */
  allowedBuckets?: AllowedBuckets[] | undefined
  options: EngineOptions
  auth: Auth
  /** For STS. It is here so that an agent has it in its records. No part of the stamp. */
  nodeRegion?: string | undefined
  /** The mount's own. What a pod writes with is in its `PodPlan`. */
  encryption: Encryption | undefined
  /** Set if the agent must check each identity before a pod gets the mount. */
  nodeCheck: { intervalMs: number; discoverRegion: boolean } | undefined
  /** Whether those checks should also probe conditional writes. No part of the stamp. */
  probeConditions?: boolean | undefined
  readOnly: boolean
  /** Whether pods get keys of their own. */
  directAccess: boolean
  hadoopProperties: Record<string, string> | undefined
  refresh: string | undefined
  /** Absent while the controller has no checked copy: pods then keep what they have. */
  material: SecretData | undefined
}

/** One check of a mount, under one encryption. */
export interface Probe {
  encryption: Encryption | undefined
  /** True for the mount's own. A key of its own that it cannot use fails the check; a policy's only limits it. */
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
  refusal?: Problem | undefined
}

/** A mount of the plan, by uid, with the checks that it needs for this pod. */
export interface RequiredProbes {
  uid: string
  variants: [own: Probe, ...Probe[]]
}

export interface ServiceAccount {
  name: string
  /** From its IRSA annotation. Without one, EKS Pod Identity is asked. */
  roleArn: string | undefined
}

export interface PodPlan {
  uid: string
  namespace: string
  name: string
  serviceAccount: ServiceAccount
  root: string
  /** `writingId` is a digest of what encryption asks of that mount, which agents report back. */
  mounts: (RequiredProbes & { writing: PlannedEncryption; writingId: string })[]
  candidates: RequiredProbes[]
  /** Whether an enforced policy selects the pod, for whichever buckets. */
  enforced: boolean
  /** A digest of all that encryption asks of the pod. Agents report it back once its engine and files have that. */
  writing: string
  /** Whether the pod has yet to start, and a check is under way that may change what it should start with. */
  checking: boolean
  /** The paths that the pod must not start without, each with what stands in its way, if anything. */
  required: { path: string; obstacle: string | undefined }[]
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
  candidates: PlannedMount[]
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
  stamp: id,
  state: z.enum(['mounted', 'waiting', 'refused', 'failed']),
  message: message.optional(),
  writingId: id.optional(),
})

const problemSchema = z.object({ reason: z.enum(FAULTS), message, principal: z.string().max(512).optional() })

/** What the node found for one pod and one version of a mount's settings. `access` is from the last check that passed. */
const checkReportSchema = z.object({
  id,
  access: z
    .object({
      readProved: z.boolean(),
      limitation: problemSchema.optional(),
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
  writing: id.optional(),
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

/** The one gRPC method between agent and controller. Both ends are built from this file, so JSON needs no schema file. */
export const syncMethod = {
  path: '/s3mount.Planner/Sync',
  requestStream: true,
  responseStream: true,
  requestSerialize: (value: AgentMessage): Buffer => Buffer.from(JSON.stringify(value)),
  requestDeserialize: (bytes: Buffer): unknown => JSON.parse(bytes.toString()),
  responseSerialize: (value: PlanDelta): Buffer => Buffer.from(JSON.stringify(value)),
  responseDeserialize: (bytes: Buffer): PlanDelta => JSON.parse(bytes.toString()) as PlanDelta,
}

export const CHANNEL_OPTIONS = {
  'grpc.keepalive_time_ms': 10_000,
  'grpc.keepalive_timeout_ms': 10_000,
  'grpc.max_receive_message_length': 64 * 1024 * 1024,
}
