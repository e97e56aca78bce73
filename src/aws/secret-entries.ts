/** A Secret's `data`: base64 by entry name. */
export type SecretEntries = Record<string, string>

/** An entry as an editor would show it: UTF-8 or marked UTF-16, without the mark or surrounding whitespace. */
export function entryText(entries: SecretEntries, name: string): string | undefined {
  if (!Object.hasOwn(entries, name)) return undefined
  const bytes = Buffer.from(entries[name] ?? '', 'base64')
  const mark = bytes.subarray(0, 2).toString('hex')
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8'
  return new TextDecoder(encoding).decode(bytes).trim()
}

/** The names alone, for a message. */
export function listEntries(entries: SecretEntries): string {
  const names = Object.keys(entries).toSorted()
  if (names.length === 0) return 'it is empty'
  return `it has ${names.slice(0, 12).join(', ')}${names.length > 12 ? ' and more' : ''}`
}
