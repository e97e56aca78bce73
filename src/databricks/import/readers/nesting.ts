import { TOO_DEEP, Untranslatable } from '../results.ts'

/** Far above what people write, and far below what overflows the stack. */
export const MAX_DEPTH = 200

export function checkDepth(depth: number): void {
  if (depth > MAX_DEPTH) throw new Untranslatable(TOO_DEEP)
}

/** Where the brackets of Python or JSON nest too deep. Their parsers would take seconds to get there, or overflow. */
export function tooDeepAt(code: string): number | undefined {
  let depth = 0
  // What ends the string or the comment that is being skipped.
  let closer = ''
  for (let at = 0; at < code.length; at++) {
    const next = code[at]!
    if (closer) {
      if (next === '\\' && closer !== '\n') at++
      else if (code.startsWith(closer, at) || (next === '\n' && closer.length === 1)) {
        at += closer.length - 1
        closer = ''
      }
    } else if (next === '"' || next === "'") {
      closer = code.startsWith(next.repeat(3), at) ? next.repeat(3) : next
      at += closer.length - 1
    } else if (next === '#') closer = '\n'
    else if (')]}'.includes(next)) depth = Math.max(depth - 1, 0)
    else if ('([{'.includes(next) && ++depth > MAX_DEPTH) return at
  }
  return undefined
}
