import { CLUSTER_LABEL } from '../api/names.ts'
import type { KubeObject } from '../api/object.ts'
import { mountsOf, pathInPods } from './lookup.ts'
import { list, openSession } from './session.ts'

/** The names that complete the argument of a flag or a command. */
export async function candidates(what: string, words: string[]): Promise<string[]> {
  const values = (...flags: string[]): string[] => {
    const spread = words.flatMap((word) => (word.startsWith('-') ? word.split(/=(.*)/s, 2) : word))
    return spread.filter((_, index) => flags.includes(spread[index - 1] ?? ''))
  }
  const session = openSession({
    namespace: values('-n', '--namespace')[0],
    context: values('--context')[0],
    kubeconfig: values('--kubeconfig')[0],
    as: values('--as')[0],
    asGroup: values('--as-group'),
  })
  const names = (objects: KubeObject[]): string[] => objects.map(({ metadata }) => metadata.name)
  if (what === '--context') return session.config.contexts.map(({ name }) => name)
  if (what === '--namespace') return names(await list(session.kube, 'namespaces'))
  if (what === '--s3mount' || what === '--name') return names(await mountsOf(session))
  if (what === 'explain') return names(await list(session.kube, 'pods', session.namespace, CLUSTER_LABEL))
  if (!['unmount', 'refresh', 'policy', 'ls', 'cat', 'put', 'rm'].includes(what)) return []
  return (await mountsOf(session)).map((mount) => `/mnt/${pathInPods(mount)}`)
}
