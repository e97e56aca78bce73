import type { AgentMessage, PlanDelta } from './messages.ts'
import { fromReleasedJson, PLAN_NAMES, REPORT_NAMES, toReleasedJson } from './released-names.ts'

/** Raised when an older agent would misread a plan. Such an agent gets none, and keeps its mounts until it is rolled. */
export const PROTOCOL_VERSION = '1'

/** The one gRPC method between agent and controller. Both ends are built from this file, so JSON needs no schema file. */
export const syncMethod = {
  path: '/s3mount.Planner/Sync',
  requestStream: true,
  responseStream: true,
  requestSerialize: (value: AgentMessage): Buffer => Buffer.from(toReleasedJson(value, REPORT_NAMES)),
  requestDeserialize: (bytes: Buffer): unknown => fromReleasedJson(bytes.toString(), REPORT_NAMES),
  responseSerialize: (value: PlanDelta): Buffer => Buffer.from(toReleasedJson(value, PLAN_NAMES)),
  responseDeserialize: (bytes: Buffer): PlanDelta => fromReleasedJson(bytes.toString(), PLAN_NAMES) as PlanDelta,
}

export const CHANNEL_OPTIONS = {
  'grpc.keepalive_time_ms': 10_000,
  'grpc.keepalive_timeout_ms': 10_000,
  'grpc.max_receive_message_length': 64 * 1024 * 1024,
}
