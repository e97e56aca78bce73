import { GROUP } from '../api/names.ts'
import { messageOf } from '../api/problem.ts'
import type { KubeError } from '../kube/client.ts'
import { printable } from './terminal.ts'

/** An error may echo a word of the command line, which may be a URI with keys. */
export function withoutKeys(text: string): string {
  return text.replaceAll(/:\/\/[^\s/:]*:\S*@/g, '://…@')
}

/** Without the request that a KubeError's message starts with. */
export function causeOf(error: unknown): string {
  return ((error as Partial<KubeError>).answer?.message || messageOf(error)).trim()
}

/** One line, with a remedy for what the API server or the network says. */
export function describeError(error: unknown): string {
  const { code, syscall, name, answer } = error as Partial<KubeError> & { syscall?: string }
  const message = printable(withoutKeys(causeOf(error)))
  if (code === 404 && answer?.path.startsWith(`/apis/${GROUP}/`) && !answer.details?.name) {
    return 'this cluster does not know S3Mounts. Install the chart, or check --context.'
  }
  if (code === 401) return 'the cluster does not accept your credentials. Log in again.'
  if (name === 'AbortError' || name === 'AggregateError' || syscall === 'connect' || syscall === 'getaddrinfo') {
    return `cannot reach the cluster (${message || String(code)}). Check --context and --kubeconfig.`
  }
  return message
}
