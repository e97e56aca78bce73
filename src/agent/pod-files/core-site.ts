import type { Properties } from './hadoop-properties.ts'

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' }

const escaped = (text: string): string => text.replaceAll(/[&<>]/g, (character) => ENTITIES[character] ?? character)

export function coreSite(properties: Properties): string {
  const entries = Object.entries(properties).map(
    // Hadoop drops an empty value, and trims a space.
    ([name, value]) => `  <property><name>${escaped(name)}</name><value>${escaped(value) || ' '}</value></property>\n`,
  )
  return `<?xml version="1.0" encoding="UTF-8"?>\n<configuration>\n${entries.join('')}</configuration>\n`
}
