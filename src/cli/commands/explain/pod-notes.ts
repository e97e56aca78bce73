import type { V1Container } from '@kubernetes/client-node'
import { mountsStatusOf } from '../../../api/mounts-status.ts'
import { annotation, CLUSTER_LABEL, GROUP, META_DIRECTORY, MOUNTS_STATUS } from '../../../api/names.ts'
import type { RawPod } from '../../../api/pod.ts'
import type { S3Mount } from '../../../api/s3mount.ts'
import { quickExitAdvice } from '../../../plan/pod/quick-exits.ts'
import { summarisePod, type Pod } from '../../../plan/pod/summary.ts'
import { servedContainers } from '../../../plan/pod/volumes.ts'
import { AWS_CONFIG_FILE, awsVolumeOf, homeVolumeOf, offersProfile } from '../../../webhook/aws-config.ts'
import { awsConfigFile } from '../../../webhook/variables.ts'
import { podWarnings } from '../../../webhook/warnings.ts'
import type { Explanation } from './pod-mounts.ts'

/** What there is to say of the pod as a whole. Admission's warnings are among it: nobody sees those of a workload's pod. */
export function notesOn(raw: RawPod, mounts: readonly S3Mount[], explained: readonly Explanation[]): string[] {
  const pod = summarisePod(raw)
  if (!pod.labelled) {
    const idle = Object.keys(raw.metadata.annotations ?? {}).filter(
      (key) => key.startsWith(`${GROUP}/`) && key !== MOUNTS_STATUS,
    )
    return idle.map((key) => `the annotation ${key} has no effect without the label ${CLUSTER_LABEL}.`)
  }
  const status = mountsStatusOf(raw)
  const mounted = explained.filter(({ state }) => state === 'mounted' || state === 'had').map(({ path }) => path)
  // Without the annotation, the condition is all that the controller says.
  const condition = pod.mountsReady && (!status || pod.mountsReady.status === 'False') ? [pod.mountsReady] : []
  return [
    ...condition.map(({ status: value, message }) => `MountsReady is ${value}: ${message}`),
    ...(status?.olderEngine ? ['the pod runs the engine of an earlier release until it is created anew.'] : []),
    ...pod.quickExits.map(quickExitAdvice),
    ...podWarnings(raw, mounted),
    ...awsConfigNotes(raw, pod, mounts),
  ]
}

function awsConfigNotes(raw: RawPod, pod: Pod, mounts: readonly S3Mount[]): string[] {
  const file = awsConfigFile(`${pod.root}/${META_DIRECTORY}`)
  const profiles = mounts.filter((mount) => offersProfile(mount, raw.metadata)).map(({ metadata }) => metadata.name)
  const noteOn = (container: V1Container): string => {
    const entry = container.env?.findLast(({ name }) => name === AWS_CONFIG_FILE)
    const volume = awsVolumeOf(container) ?? homeVolumeOf(container, raw.spec.volumes ?? [])
    if (entry?.value === file) {
      const own = volume ? `the ~/.aws/config on its volume at ${volume}` : "any ~/.aws/config of the image's"
      return `${AWS_CONFIG_FILE} names the profiles of direct access, and hides ${own}. The annotation ${annotation.awsConfig}: "false" leaves it unset in new pods.`
    }
    const cause = entry
      ? 'has a value of its own'
      : `is unset${volume ? `, for the sake of its volume at ${volume}` : ''}`
    const lack =
      profiles.length > 0
        ? `lack the direct access of S3Mount ${profiles.join(', ')}`
        : 'will lack the profile of an S3Mount that gets directAccess'
    const lasting = entry ? '' : `, or create the pod anew with the annotation ${annotation.awsConfig}: "true"`
    return `${AWS_CONFIG_FILE} ${cause}, so boto3 and the AWS CLI ${lack}. Run them with ${AWS_CONFIG_FILE}=${file}${lasting}.`
  }
  const containers = servedContainers(raw.spec).map((container) => ({ name: container.name, note: noteOn(container) }))
  return [...new Set(containers.map(({ note }) => note))].map((note) => {
    const names = containers.filter((container) => container.note === note).map(({ name }) => name)
    return `in container ${names.join(', ')}, ${note}`
  })
}
