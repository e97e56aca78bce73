// No JVM option loads an agent only where it can. A runtime that jlink made without java.instrument exits with 1 before
// it runs any code, and says why only in its log. That exit is all that the pod's status shows of it.
import type { V1Container, V1ContainerStatus } from '@kubernetes/client-node'
import { annotation, JAR_FILE, META_DIRECTORY } from '../../api/names.ts'

// Statuses have whole seconds, and an entrypoint's script may run before the JVM.
const QUICK_MS = 5000
const LIMIT = 10

/** The containers that are given our jar, are not running, and last exited with 1 moments after their start. */
export function quickExits(containers: readonly V1Container[], statuses: readonly V1ContainerStatus[]): string[] {
  const loadsJar = (name: string): boolean =>
    containers
      .find((container) => container.name === name)
      ?.env?.some(({ value }) => value?.includes('-javaagent:') && value.includes(`/${META_DIRECTORY}/${JAR_FILE}`)) ??
    false
  return statuses
    .filter((status) => exitedQuickly(status) && loadsJar(status.name))
    .map(({ name }) => name)
    .slice(0, LIMIT)
}

function exitedQuickly({ state, lastState }: V1ContainerStatus): boolean {
  const last = state?.running ? undefined : (state?.terminated ?? lastState?.terminated)
  if (last?.exitCode !== 1 || !last.startedAt || !last.finishedAt) return false
  return new Date(last.finishedAt).getTime() - new Date(last.startedAt).getTime() <= QUICK_MS
}

export function quickExitAdvice(container: string): string {
  return `container ${container} exited with 1 moments after its start. s3mount may have nothing to do with that. But if its log names java.instrument, its Java runtime lacks that module and cannot load our jar: annotate the pod ${annotation.jvm}: "false", and create it anew.`
}
