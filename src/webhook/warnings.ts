import type { V1Container } from '@kubernetes/client-node'
import { annotation, CLUSTER_LABEL, GROUP, META_DIRECTORY, MOUNTS_STATUS } from '../api/names.ts'
import { below, cleanPath } from '../plan/mount-paths.ts'
import { summarisePod, type Pod } from '../plan/pod/summary.ts'
import { servedContainers } from '../plan/pod/volumes.ts'
import type { RawPod } from '../api/pod.ts'
import { homeOf } from './aws-config.ts'
import { nearest } from './nearest.ts'
import { variablesAdded } from './variables.ts'

// The API server cuts warnings short once they have 4096 characters together.
const SHOWN = 10
const NAME_LIMIT = 63
const PREFIX = `${GROUP}/`
const ANNOTATIONS: string[] = Object.values(annotation)

/** The runtimes in which mounts do not work, by the usual names of their classes and handlers. */
export const SANDBOXES = [
  {
    pattern: /kata|firecracker/,
    effect: 'Kata Containers, where each S3 mount is an empty directory',
    summary: 'Kata shows a mount as an empty directory',
  },
  {
    pattern: /gvisor|runsc/,
    effect: 'gVisor, where S3 mounts are read-only',
    summary: 'gVisor makes a mount read-only',
  },
]

// Release 0.1.0 took these as roots, and some images can do without them.
const NEEDED_ROOT = new RegExp(
  `^/(${[
    'tmp|home|root',
    'opt(/(spark|airflow|conda|java|bitnami))?',
    'usr/local',
    'usr(/local)?/(s?bin|lib|lib64|libexec|share)',
    'etc/(ssl|pki)(/certs)?',
    'var/(lib|log|tmp|cache)',
    '(var/)?run/secrets(/kubernetes\\.io(/serviceaccount)?)?',
  ].join('|')})$`,
)

/**
 * What the author of a pod can hardly have meant, though it is no cause to refuse it. The pod is as admission leaves
 * it. `mounted` are the paths at which it is known to have mounts.
 */
export function podWarnings(raw: RawPod, mounted: readonly string[] = []): string[] {
  const pod = summarisePod(raw)
  const provided = [...pod.required, ...pod.mountPoints.map(({ path }) => path)].map((path) => `${pod.root}/${path}`)
  const warnings = [
    ...misspelt(raw.metadata),
    ...sandboxed(raw.spec),
    ...(NEEDED_ROOT.test(pod.root) ? [hidingRoot(pod)] : []),
    ...servedContainers(raw.spec).flatMap((container) => [
      ...hiddenPaths(container, pod, [...provided, ...mounted]),
      ...hiddenVariables(container, pod),
    ]),
  ]
  return warnings.length > SHOWN ? [...warnings.slice(0, SHOWN), `and ${warnings.length - SHOWN} more.`] : warnings
}

function misspelt({ annotations = {}, labels = {} }: RawPod['metadata']): string[] {
  const unknown = Object.keys(annotations).filter(
    (key) => key.startsWith(PREFIX) && key !== MOUNTS_STATUS && !ANNOTATIONS.includes(key),
  )
  const misplaced = Object.keys(labels).filter((key) => ANNOTATIONS.includes(key) && !(key in annotations))
  return [
    ...unknown.map((key) => {
      if (key === CLUSTER_LABEL) return `${key} is a label, and has no effect as an annotation.`
      const name = key.slice(PREFIX.length, PREFIX.length + NAME_LIMIT)
      const names = ANNOTATIONS.map((known) => known.slice(PREFIX.length))
      const meant = nearest(name, names)
      const advice = meant ? `Did you mean ${PREFIX}${meant}?` : `The known ones are ${names.join(', ')}.`
      return `the annotation ${PREFIX}${name} is unknown, and has no effect. ${advice}`
    }),
    ...misplaced.map((key) => `${key} is an annotation, and has no effect as a label.`),
  ]
}

function sandboxed({ runtimeClassName = '' }: RawPod['spec']): string[] {
  const sandbox = SANDBOXES.find(({ pattern }) => pattern.test(runtimeClassName))
  if (!sandbox) return []
  return [
    `the runtime class ${runtimeClassName.slice(0, NAME_LIMIT)} looks like ${sandbox.effect}, though the pod's status says that all is mounted. Remove runtimeClassName, or use an S3 client in the pod.`,
  ]
}

function hidingRoot({ root }: Pod): string {
  return `the annotation ${annotation.root} makes ${root} read-only and hides what the image has there, so containers may not start. Choose a new directory, such as /s3.`
}

function hiddenPaths(container: V1Container, { root }: Pod, provided: readonly string[]): string[] {
  const { name, workingDir } = container
  const places = { workingDir: workingDir ? cleanPath(workingDir) : undefined, HOME: homeOf(container) }
  return Object.entries(places).flatMap(([what, path]) => {
    if (path === undefined || below(root, path) === undefined) return []
    if (provided.some((parent) => path === parent || below(parent, path) !== undefined)) return []
    return `container ${name} has its ${what} at ${path}, but ${root} is read-only and hides the image's files. If an S3Mount gives that path, list it in ${annotation.require}. If not, move the mounts with ${annotation.root}: /s3.`
  })
}

/** We do not read the ConfigMaps and Secrets: they may not exist yet, and may change before a restart. */
function hiddenVariables(container: V1Container, { root }: Pod): string[] {
  const hidden = variablesAdded(container, `${root}/${META_DIRECTORY}`).filter((name) =>
    container.envFrom?.some(({ prefix = '' }) => name.startsWith(prefix)),
  )
  if (hidden.length === 0) return []
  return [
    `container ${container.name} has envFrom, but s3mount sets ${hidden.join(' and ')}, which hides any value from there. To keep such a value, name it in the container's env.`,
  ]
}
