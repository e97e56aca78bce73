import { GROUP } from '../api/names.ts'
import { messageOf } from '../api/problem.ts'
import { hasCode, type KubeError } from '../kube/client.ts'
import { printable } from './terminal.ts'

/** An error that the user can fix. Its message is printed as it is, and the exit code is 1. */
export class UserError extends Error {}

/** An error may echo an argument, which may be a URI with credentials. */
export function withoutCredentials(text: string): string {
  return text.replaceAll(/:\/\/[^\s/:]*:\S*@/g, '://…@')
}

/** An error's message, without the request that a KubeError's starts with. */
export function causeOf(error: unknown): string {
  return ((error as Partial<KubeError>).answer?.message || messageOf(error)).trim()
}

/** One line, with a remedy for what the API server or the network says. */
export function describeError(error: unknown): string {
  const { code, syscall, name, answer } = error as Partial<KubeError> & { syscall?: string }
  const message = printable(withoutCredentials(causeOf(error)))
  if (code === 404 && answer?.path.startsWith(`/apis/${GROUP}/`) && !answer.details?.name) {
    return 'this cluster does not know S3Mounts. Install the chart, or check --context.'
  }
  if (code === 401) return 'the cluster does not accept your credentials. Log in again.'
  if (name === 'AbortError' || name === 'AggregateError' || syscall === 'connect' || syscall === 'getaddrinfo') {
    return `cannot reach the cluster (${message || String(code)}). Check --context and --kubeconfig.`
  }
  return message
}

/** For `catch`: gives undefined where RBAC refuses the request. */
export function ignoreForbidden(error: unknown): undefined {
  if (!hasCode(error, 403)) throw error
}
