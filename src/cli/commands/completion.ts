import type { Command } from 'commander'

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
  const offer = (candidates: string[]): string[] => [...candidates.filter((word) => word.startsWith(partial)), NO_FILES]

  if (option?.argChoices) return offer(option.argChoices)
  if (option?.long === '--kubeconfig') return [FILES]
  if (partial.startsWith('-')) return offer(options.map(({ long, description }) => `${long}\t${description}`))
  if (!command && !option) return offer(program.commands.map((each) => `${each.name()}\t${each.summary()}`))
  const name = option?.long ?? command?.name() ?? ''
  if (name === 'import' || (name === 'put' && !/^(\/m|dbfs:)/.test(partial))) return [FILES]
  const candidates = await (await import('../handlers.ts')).handlers.candidates()
  return offer(await candidates(name, before).catch(() => []))
}
