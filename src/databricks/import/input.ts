import { isUtf8 } from 'node:buffer'
import { createReadStream } from 'node:fs'
import { lineFinder } from './location.ts'
import { Untranslatable } from './results.ts'

/** Databricks exports no larger notebook. */
export const MAX_BYTES = 10 * 2 ** 20

const FILE_FAULTS: Record<string, string> = {
  ENOENT: 'there is no such file: check the path',
  EISDIR: 'this is a directory: name the files in it',
  EACCES: 'you may not read this file: check its permissions',
}

/** Reads a file, or standard input for `-`, and stops at the limit. */
export async function readBytes(file: string): Promise<Buffer> {
  const chunks: Buffer[] = []
  let size = 0
  try {
    for await (const chunk of file === '-' ? process.stdin : createReadStream(file)) {
      size += chunks[chunks.push(chunk as Buffer) - 1]!.length
      if (size > MAX_BYTES) break
    }
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException
    throw new Untranslatable(FILE_FAULTS[code] ?? `the file cannot be read (${code}): check the path`)
  }
  if (size > MAX_BYTES) {
    throw new Untranslatable("the file is larger than 10 MiB: clear the notebook's outputs, or split the file")
  }
  return Buffer.concat(chunks)
}

/** Text with no byte-order mark and with LF line ends. What the file marks outranks `encoding`. */
export function decode(bytes: Buffer, encoding?: string): string {
  if (bytes.subarray(0, 4).equals(Buffer.from('PK\x03\x04'))) {
    throw new Untranslatable('this is an archive or a workbook: export notebooks as source, and tables as CSV')
  }
  const label = markedEncoding(bytes) ?? encoding ?? declaredEncoding(bytes) ?? 'utf-8'
  const text = new TextDecoder(label)
    .decode(bytes)
    // A terminal's colours.
    // oxlint-disable-next-line no-control-regex
    .replaceAll(/\x1b\[[\d;]*m/g, '')
    .replace(/^\ufeff+/, '')
    .replaceAll(/\r{0,2}\n|\r/g, '\n')
  if (text.includes('\0')) throw new Untranslatable('this is not text in UTF-8 or UTF-16: save it as UTF-8')
  if (label === 'utf-8' ? !isUtf8(bytes) : text.includes('\ufffd')) {
    throw new Untranslatable(
      `this line is not valid ${label}: save the file as UTF-8, or name its code page, as in --encoding windows-1252`,
      lineFinder(text)(text.indexOf('\ufffd')),
    )
  }
  return text
}

export function isEncoding(label: string): boolean {
  try {
    return Boolean(new TextDecoder(label))
  } catch {
    return false
  }
}

function markedEncoding(bytes: Buffer): string | undefined {
  const start = bytes.subarray(0, 4).toString('hex')
  if (start.startsWith('efbbbf')) return 'utf-8'
  // With no mark, UTF-16 shows by the zero beside each ASCII character.
  if (/^(fffe|..00..00)/.test(start)) return 'utf-16le'
  return /^(feff|00..00)/.test(start) ? 'utf-16be' : undefined
}

/** Python's `# coding: latin-1`, or XML's declaration. */
function declaredEncoding(bytes: Buffer): string | undefined {
  const [, name = ''] =
    /^(?:.*\r?\n)??(?:#|<\?xml).*?coding[:=] *["']?([\w-]+)/.exec(bytes.toString('latin1', 0, 300)) ?? []
  const label = name.replace(/^latin-/i, 'latin')
  return !isUtf8(bytes) && isEncoding(label) ? label : undefined
}
