import type { V1Pod } from '@kubernetes/client-node'
import { mountsStatusOf, type MountsStatus } from '../api/mounts-status.ts'
import { CLUSTER_LABEL } from '../api/names.ts'
import type { RawPod } from '../api/pod.ts'
import type { Kube } from '../kube/client.ts'
import { summarisePod, type Pod } from '../plan/pod/summary.ts'
import { list } from './kube-context.ts'

/** A pod, with the controller's list of its mounts. An older controller writes none. */
type RunningPod = Pod & { status: MountsStatus | undefined }

/** The labelled pods that are running and have a `MountsReady` condition, in one namespace or in all. */
export async function runningPods(kube: Kube, namespace: string | undefined): Promise<RunningPod[]> {
  return (await list<RawPod>(kube, 'pods', namespace, CLUSTER_LABEL))
    .map((raw) => ({ ...summarisePod(raw), status: mountsStatusOf(raw) }))
    .filter(({ phase, mountsReady }) => phase === 'running' && mountsReady)
}

export const isPodReady = ({ status }: V1Pod | RawPod): boolean =>
  status?.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True') ?? false
