// Scala as tokens, grouped by their brackets. The parsers for it on npm need native code or WebAssembly.
import { checkDepth } from '../nesting.ts'
import { unescape } from '../string-escapes.ts'

export type Token = { at: number; end: number; startsLine: boolean; text: string } & (
  | { kind: 'word' | 'operator' | 'number' | 'other' }
  | { kind: 'string'; parts: (string | Token[])[] }
  /** Its text is the opening bracket. */
  | { kind: 'group'; tokens: Token[] }
)

export class ScalaSyntaxError extends Error {
  readonly at: number

  constructor(cause: string, at: number) {
    super(cause)
    this.at = at
  }
}

const CLOSERS: Record<string, string> = { '(': ')', '[': ']', '{': '}' }
const SPACE = /\s+|\/\/.*/y
const QUOTE = /([A-Za-z]\w*)?("""|")/y
const WORD = /[\p{L}_$][\p{L}\p{N}_$]*|`[^`\n]+`/uy
const NUMBER = /\d\w*(\.\d\w*)?/y
const OPERATOR = /(?:(?!\/[/*])[!#%&*+/:<=>?@\\^|~→⇒←-]){1,8}|[.,;]/y
const OTHER = /'(?:[^\\'\n]|\\u\w{4}|\\.)'|./sy
const COMMENT_MARK = /\/\*|\*\//g
const PLAIN_TEXT = /[^"\\$\n]+|./sy
const VARIABLE = /\$[\p{L}_][\p{L}\p{N}_]*/uy

/** `skipped` is told of each stretch of space and comments. */
export function tokenize(code: string, skipped: (from: number, to: number) => void): Token[] {
  let at = 0

  function take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = at
    const match = pattern.exec(code)
    if (match) at = pattern.lastIndex
    return match
  }

  function skipSpace(): void {
    for (;;) {
      if (take(SPACE)) continue
      if (!code.startsWith('/*', at)) return
      const start = at
      // Scala's comments nest.
      let open = 0
      do {
        const mark = take(COMMENT_MARK)
        if (!mark) throw new ScalaSyntaxError('a comment is not closed', start)
        open += mark[0] === '/*' ? 1 : -1
      } while (open > 0)
    }
  }

  function sequence(closer: string | undefined, depth: number): Token[] {
    checkDepth(depth)
    const opened = at - 1
    const tokens: Token[] = []
    for (;;) {
      const end = at
      skipSpace()
      skipped(end, at)
      const next = code[at]
      if (next === closer) {
        at++
        return tokens
      }
      if (next === undefined) throw new ScalaSyntaxError('a bracket is not closed', opened)
      if (')]}'.includes(next)) throw new ScalaSyntaxError('a bracket closes nothing', at)
      tokens.push(token({ at, end: at, startsLine: code.slice(end, at).includes('\n'), text: next }, depth))
      tokens.at(-1)!.end = at
    }
  }

  function token(start: Pick<Token, 'at' | 'end' | 'startsLine' | 'text'>, depth: number): Token {
    const closer = CLOSERS[start.text]
    if (closer) {
      at++
      return { ...start, kind: 'group', tokens: sequence(closer, depth + 1) }
    }
    const quote = take(QUOTE)
    if (quote)
      return { ...start, kind: 'string', text: `${quote[1] ?? ''}"`, parts: string(quote[1], quote[2]!, depth) }
    const kind = take(WORD) ? 'word' : take(NUMBER) ? 'number' : take(OPERATOR) ? 'operator' : 'other'
    if (kind === 'other') take(OTHER)
    return { ...start, kind, text: code.slice(start.at, at) }
  }

  function string(interpolator: string | undefined, quote: string, depth: number): (string | Token[])[] {
    const opened = at - 1
    const parts: (string | Token[])[] = []
    const cooked = interpolator ? interpolator !== 'raw' : quote === '"'
    let text = ''
    const flush = (): void => {
      parts.push(cooked ? unescape(text) : text)
      text = ''
    }
    // In """a"""", the first of the four quotes is text.
    while (!code.startsWith(quote, at) || (quote !== '"' && code[at + 3] === '"')) {
      const from = at
      if (at >= code.length || (quote === '"' && code[at] === '\n')) {
        throw new ScalaSyntaxError('a string is not closed', opened)
      } else if (quote === '"' && code[at] === '\\') {
        text += code.slice(from, (at += 2))
      } else if (interpolator && take(/\$[$"]/y)) {
        text += code[from + 1]
      } else if (interpolator && take(/\$\{/y)) {
        flush()
        parts.push(sequence('}', depth + 1))
      } else if (interpolator && take(VARIABLE)) {
        flush()
        parts.push([{ kind: 'word', at: from, end: at, startsLine: false, text: code.slice(from + 1, at) }])
      } else {
        text += take(PLAIN_TEXT)![0]
      }
    }
    at += quote.length
    flush()
    return parts
  }

  return sequence(undefined, 0)
}

export function splitAt(tokens: Token[], ...separators: string[]): Token[][] {
  const pieces: Token[][] = [[]]
  for (const token of tokens) {
    if (separators.includes(token.text)) pieces.push([])
    else pieces.at(-1)!.push(token)
  }
  return pieces
}
