import type { Command } from 'commander'
import { CLUSTER_LABEL } from '../../api/names.ts'
import type { KubeObject } from '../../api/object.ts'
import { list, openContext } from '../kube-context.ts'
import { mountsOf } from '../lookup.ts'
import { pathInPods } from '../mount-status.ts'

// Directives of kubectl's completion protocol.
const FILES = ':0'
const NO_FILES = ':4'

/** Answers kubectl, which asks `kubectl_complete-s3mount` with the words so far. The last may be empty. */
export async function complete(program: Command, words: string[]): Promise<string[]> {
  const [partial = '', previous = ''] = words.toReversed()
  const before = words.slice(0, -1)
  const command = program.commands.find((candidate) => before.includes(candidate.name()))
  const options = [...program.options, ...(command?.options ?? [])]
  const option = options.find(({ short, long, required }) => required && (short === previous || long === previous))
  const offer = (offered: string[]): string[] => [...offered.filter((word) => word.startsWith(partial)), NO_FILES]

  if (option?.argChoices) return offer(option.argChoices)
  if (option?.long === '--kubeconfig') return [FILES]
  if (partial.startsWith('-')) return offer(options.map(({ long, description }) => `${long}\t${description}`))
  if (!command && !option) return offer(program.commands.map((each) => `${each.name()}\t${each.summary()}`))
  const name = option?.long ?? command?.name() ?? ''
  if (name === 'import' || (name === 'put' && !/^(\/m|dbfs:)/.test(partial))) return [FILES]
  return offer(await candidates(name, before).catch(() => []))
}

/** The names that complete the argument of a flag or a command. */
async function candidates(what: string, words: string[]): Promise<string[]> {
  const values = (...flags: string[]): string[] => {
    const spread = words.flatMap((word) => (word.startsWith('-') ? word.split(/=(.*)/s, 2) : word))
    return spread.filter((_, index) => flags.includes(spread[index - 1] ?? ''))
  }
  const context = openContext({
    namespace: values('-n', '--namespace')[0],
    context: values('--context')[0],
    kubeconfig: values('--kubeconfig')[0],
    as: values('--as')[0],
    asGroup: values('--as-group'),
  })
  const names = (objects: KubeObject[]): string[] => objects.map(({ metadata }) => metadata.name)
  if (what === '--context') return context.config.contexts.map(({ name }) => name)
  if (what === '--namespace') return names(await list(context.kube, 'namespaces'))
  if (what === '--s3mount' || what === '--name') return names(await mountsOf(context))
  if (what === 'explain') return names(await list(context.kube, 'pods', context.namespace, CLUSTER_LABEL))
  if (!['unmount', 'refresh', 'policy', 'ls', 'cat', 'put', 'rm'].includes(what)) return []
  return (await mountsOf(context)).map((mount) => `/mnt/${pathInPods(mount)}`)
}
