import { createHash } from 'node:crypto'
import { globSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'

/** A hash of the Dockerfile and of all that .dockerignore lets it see. An unchanged tag means there is nothing to build. */
export function contentTag(context: string): string {
  // .dockerignore shuts out everything, lets some paths back in with `!`, and then shuts out tests.
  const rules = readFileSync(join(context, '.dockerignore'), 'utf8').split(/\r?\n/)
  const included = rules
    .filter((rule) => rule.startsWith('!'))
    .flatMap((rule) => [rule.slice(1), `${rule.slice(1)}/**`])
  const exclude = rules.filter((rule) => rule.startsWith('**/'))

  const hash = createHash('sha256')
  for (const file of [...new Set(globSync(['Dockerfile', ...included], { cwd: context, exclude }))].sort()) {
    const path = join(context, file)
    if (statSync(path).isFile()) hash.update(`${file}\0`).update(readFileSync(path)).update('\0')
  }
  // The letter keeps YAML from reading a tag of digits as a number.
  return `h${hash.digest('hex').slice(0, 12)}`
}
