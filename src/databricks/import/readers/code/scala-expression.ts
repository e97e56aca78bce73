import { MAX_DEPTH } from '../nesting.ts'
import { splitAt, type Token } from './scala-tokens.ts'
import { COMPUTED, type Argument, type Expression, type Scope } from './syntax.ts'

export function scalaExpression(tokens: Token[], scope: Scope): Expression {
  const parts = splitAt(tokens, '+', '++').map((operand) => chain(operand, scope))
  return parts.length === 1 ? parts[0]! : { kind: 'join', parts }
}

export function scalaArguments(tokens: Token[], scope: Scope): Argument[] {
  return splitAt(tokens, ',')
    .filter((item) => item.length > 0)
    .map((item): Argument => {
      if (item[0]!.kind === 'word' && item[1]?.text === '=') {
        return { key: { kind: 'text', text: item[0]!.text }, value: scalaExpression(item.slice(2), scope) }
      }
      const items = splitAt(item, '->', '→').map((side) => scalaExpression(side, scope))
      return { value: items.length === 1 ? items[0]! : { kind: 'list', items } }
    })
}

/** A value and what follows it, as in `a.b[T](c).d`. */
function chain(tokens: Token[], scope: Scope): Expression {
  if (tokens.length > MAX_DEPTH) return COMPUTED
  let value = atom(tokens[0], scope)
  for (let at = 1; at < tokens.length; at++) {
    const token = tokens[at]!
    if (token.text === '.' && tokens[at + 1]?.kind === 'word') {
      value = { kind: 'member', of: value, name: tokens[++at]!.text }
    } else if (token.kind === 'group' && token.text === '(') {
      value = { kind: 'call', callee: value, args: scalaArguments(token.tokens, scope) }
    } else if (token.text !== '[') {
      return COMPUTED
    }
  }
  return value
}

function atom(token: Token | undefined, scope: Scope): Expression {
  switch (token?.kind) {
    case 'word':
      if (token.text === 'null') return { kind: 'none' }
      if (token.text === 'true' || token.text === 'false') return { kind: 'text', text: token.text }
      return { kind: 'name', name: token.text, scope }
    case 'number':
      return /^(0|[1-9]\d*)$/.test(token.text) ? { kind: 'number', text: token.text } : COMPUTED
    case 'string': {
      const formats = token.text === 'f"' && token.parts.some((part) => typeof part === 'string' && part.includes('%'))
      if (formats || !/^(s|f|raw)?"$/.test(token.text)) return COMPUTED
      const parts = token.parts.map((part): Expression =>
        typeof part === 'string' ? { kind: 'text', text: part } : scalaExpression(part, scope),
      )
      return { kind: 'join', parts }
    }
    case 'group': {
      const items = scalaArguments(token.tokens, scope).map(({ key, value }) => (key ? COMPUTED : value))
      return items.length === 1 ? items[0]! : { kind: 'list', items }
    }
    default:
      return COMPUTED
  }
}
