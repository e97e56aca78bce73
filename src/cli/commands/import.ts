import { stringify } from 'yaml'
import { isEncoding, readBytes } from '../../databricks/import/input.ts'
import { formatLocation } from '../../databricks/import/location.ts'
import type { Manifest } from '../../databricks/import/manifests/manifests.ts'
import type { Input } from '../../databricks/import/translate.ts'

/** Prints the manifests for a Databricks set-up. Returns 1 if anything was left out, or nothing was found. */
export async function runImport(
  files: string[],
  options: { namespace?: string; output: 'yaml' | 'json'; encoding?: string },
): Promise<number> {
  if (options.encoding !== undefined && !isEncoding(options.encoding)) {
    return fail(`--encoding ${options.encoding} is not known: use a name such as windows-1252, shift_jis or utf-16le`)
  }
  if (options.namespace && !/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/.test(options.namespace)) {
    return fail(`${options.namespace} cannot name a namespace: use up to 63 lower-case letters, digits and "-"`)
  }
  const inputs: Input[] = []
  for (const file of new Set(files)) {
    inputs.push({
      name: file === '-' ? '<stdin>' : file,
      content: await readBytes(file).catch((error: Error) => error),
    })
  }
  // Its parsers and rules take long to set up, which the other commands should not pay for.
  const { translate } = await import('../../databricks/import/translate.ts')
  const { manifests, diagnostics } = translate(inputs, options)
  process.stdout.write(format(manifests, options.output))
  for (const { location, text, leftOut } of diagnostics)
    say(`${formatLocation(location)}: ${leftOut ? '' : 'note: '}${text}`)
  if (diagnostics.some(({ leftOut }) => leftOut)) return 1
  return manifests.length > 0 ? 0 : fail('nothing was found to import: give files with mounts or encryption settings')
}

function format(items: Manifest[], output: 'yaml' | 'json'): string {
  if (output === 'json') return `${JSON.stringify({ apiVersion: 'v1', kind: 'List', items }, undefined, 2)}\n`
  // kubectl reads YAML 1.1, in which a bare "no" or "on" is not a string.
  return items.map((item) => stringify(item, { version: '1.1', lineWidth: 0 })).join('---\n')
}

/** Names from a file must not break the line or steer the terminal. */
function say(line: string): void {
  process.stderr.write(`${line.replaceAll(/\p{Cc}/gu, '?')}\n`)
}

function fail(message: string): number {
  say(`error: ${message}`)
  return 1
}
