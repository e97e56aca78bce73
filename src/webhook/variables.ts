import type { V1Container, V1EnvVar } from '@kubernetes/client-node'
import { annotation, JAR_FILE } from '../api/names.ts'
import { AWS_CONFIG_FILE } from './aws-config.ts'
import { append, Refusal, type Addition } from './patch.ts'

// A variable that we set hides the image's, which admission cannot see. Images set the first of these least.
const JVM_VARIABLES = ['_JAVA_OPTIONS', 'JAVA_TOOL_OPTIONS', 'JDK_JAVA_OPTIONS']

/** What the pod's annotations ask for. */
export interface InjectOptions {
  /** `.s3mount`, as the container sees it. */
  directory: string
  jvm: boolean
  dbutils: boolean
  awsConfig: (container: V1Container) => boolean
}

const agentOption = (directory: string): string => `-javaagent:${directory}/${JAR_FILE}`
const pythonPath = (directory: string): string => `${directory}/python`
export const awsConfigFile = (directory: string): string => `${directory}/aws/config`

/** The variables of an admitted container whose whole value is ours. */
export function variablesAdded({ env = [] }: V1Container, directory: string): string[] {
  const ours = [agentOption(directory), pythonPath(directory), awsConfigFile(directory)]
  return [...JVM_VARIABLES, 'PYTHONPATH', AWS_CONFIG_FILE].filter((name) =>
    ours.includes(env.findLast((entry) => entry.name === name)?.value ?? ''),
  )
}

/** The patch that points a container's programs at our files. `path` leads to the container. */
export function variables(container: V1Container, path: string, options: InjectOptions): Addition[] {
  const { directory, jvm, dbutils, awsConfig } = options
  const env = container.env ?? []
  // Of several entries with one name, the last counts.
  const indexOf = (name: string): number => env.findLastIndex((entry) => entry.name === name)
  const added: V1EnvVar[] = []
  const changed: Addition[] = []

  const option = agentOption(directory)
  if (jvm && !JVM_VARIABLES.some((name) => env[indexOf(name)]?.value?.includes(option))) {
    const name = JVM_VARIABLES.find((candidate) => !env[indexOf(candidate)]?.valueFrom)
    if (!name) {
      throw new Refusal(
        `container ${container.name} takes each of ${JVM_VARIABLES.join(', ')} from valueFrom, so none can load our jar. Give one a plain value, or set the annotation ${annotation.jvm}: "false".`,
      )
    }
    const index = indexOf(name)
    // Ours first, so that an open quote in theirs cannot swallow it.
    const value = `${option} ${env[index]?.value ?? ''}`.trimEnd()
    if (index < 0) added.push({ name, value })
    else changed.push({ op: 'add', path: `${path}/env/${index}/value`, value })
  }

  const python = pythonPath(directory)
  const own = env[indexOf('PYTHONPATH')]
  if (dbutils && !own?.value?.split(':').includes(python)) {
    // Kubernetes expands the reference to the entry before.
    if (!own || own.valueFrom) added.push({ name: 'PYTHONPATH', value: own ? `$(PYTHONPATH):${python}` : python })
    else {
      const value = [own.value, python].filter(Boolean).join(':')
      changed.push({ op: 'add', path: `${path}/env/${indexOf('PYTHONPATH')}/value`, value })
    }
  }

  if (indexOf(AWS_CONFIG_FILE) < 0 && awsConfig(container)) {
    added.push({ name: AWS_CONFIG_FILE, value: awsConfigFile(directory) })
  }
  return [...changed, ...append(`${path}/env`, container.env, ...added)]
}
