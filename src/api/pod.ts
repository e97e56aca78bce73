import type { V1ContainerStatus, V1PodSpec } from '@kubernetes/client-node'
import type { Condition } from './conditions.ts'
import type { ObjectMeta } from './object.ts'

// A node's plan is one message for all its pods, so no pod's share may grow with what its author writes. Admission
// refuses more, but annotations can change later, and a pod that is labelled later never passes it.
export const POD_LIMITS = { names: 100, mountPoints: 100, pathLength: 512, labels: 256 }

export const TOO_MANY_LABELS = `a pod with S3 mounts may have ${POD_LIMITS.labels} labels at most. Remove some.`

/** A pod as the API server has it. */
export interface RawPod {
  metadata: ObjectMeta & { namespace: string }
  spec: V1PodSpec
  status?: {
    phase?: string
    conditions?: Condition[]
    containerStatuses?: V1ContainerStatus[]
    initContainerStatuses?: V1ContainerStatus[]
  }
}
