import { lineFinder, type SourceLocation } from '../../location.ts'
import type { MentionIndex } from '../../mentions.ts'
import type { ImportResults } from '../../results.ts'
import { scalaArguments, scalaExpression } from './scala-expression.ts'
import { ScalaSyntaxError, splitAt, tokenize, type Token } from './scala-tokens.ts'
import { MUTATORS, OF_INTEREST, Scope, type Binding, type Call, type Cell, type Enclosure } from './syntax.ts'

const ITERATES = /^(for|while|do|foreach|map|flatMap|foldLeft|collect)$/
const ASSIGNS = /^(=|\+\+?=|--?=)$/
const HEAD = /^(if|for|while)$/

/** Adds a cell's variables to `top`, and returns its calls. */
export function readScala(cell: Cell, top: Scope, mentions: MentionIndex, results: ImportResults): Call[] {
  const lineAt = lineFinder(cell.text)
  const locationOf = ({ at }: { at: number }): SourceLocation => cell.locationAt(lineAt(at))
  const calls: Call[] = []

  function bindAll(tokens: Token[], scope: Scope, value: Binding['value']): void {
    for (const token of tokens) {
      if (token.kind === 'word') scope.bind(token.text, { location: locationOf(token), value })
      if (token.kind === 'group') bindAll(token.tokens, scope, value)
    }
  }

  /** Binds what a statement defines. Returns the rest of it, and the scope of that. */
  function define(
    tokens: Token[],
    scope: Scope,
    within: Enclosure[],
  ): { body: Token[]; inner: Scope; isFunction: boolean } {
    const start = tokens.findIndex(({ text }) => /^(val|var|def|class)$/.test(text))
    if (start < 0) return { body: tokens, inner: scope, isFunction: false }
    const equals = tokens.findIndex(({ text }) => text === '=')
    const end = equals > start ? equals : tokens.at(-1)!.text === '{' ? tokens.length - 1 : tokens.length
    const [head = []] = splitAt(tokens.slice(start + 1, end), ':')
    const body = tokens.slice(equals > start ? end + 1 : end)
    if (tokens[start]!.text.startsWith('va')) {
      const [name, more] = head
      if (name?.kind === 'word' && !more) {
        scope.bind(name.text, {
          location: locationOf(name),
          value: scalaExpression(body, tokens[start - 1]?.text === 'lazy' ? scope : scope.seenFrom(within)),
          certain: scope === top && start === 0,
          mentions: mentions.within(name.at, tokens.at(-1)!.end),
        })
      } else {
        bindAll(head, scope, 'is not set to a literal')
      }
      return { body, inner: scope, isFunction: false }
    }
    const inner = new Scope(scope)
    bindAll(head.slice(0, 1), scope, 'is not set to a literal')
    bindAll(head.slice(1), inner, 'is a parameter')
    return { body, inner, isFunction: true }
  }

  function statement(tokens: Token[], outer: Scope, around: Enclosure[], isArgument: boolean): void {
    const { body, inner, isFunction } = define(tokens, outer, around)
    let scope = inner
    const within = new Set(isFunction ? [...around, 'function' as const] : around)
    let chainStart = 0
    for (const [at, token] of body.entries()) {
      const [before, after] = [body[at - 1], body[at + 1]]
      if (token.kind === 'word') {
        if (before?.text !== '.') chainStart = at
        if (ITERATES.test(token.text)) within.add('loop')
        // "Unless it is mounted" is what applying a manifest means anyway.
        if (token.text === 'match' || (token.text === 'if' && !asksForMounts(after))) within.add('condition')
        if (token.text === 'for' && after?.kind === 'group') {
          scope = new Scope(scope)
          for (const generator of statementsOf(after.tokens)) {
            bindAll(splitAt(generator, '<-', '←', '=')[0]!, scope, 'is set by a loop')
          }
        }
        const assigned = ASSIGNS.test((after?.text === '(' ? body[at + 2] : after)?.text ?? '')
        const mutated = after?.text === '.' && MUTATORS.has(body[at + 2]?.text ?? '')
        if (mutated || (assigned && !(isArgument && at === 0))) scope.change(token.text, locationOf(token))
      } else if (token.kind === 'group') {
        if (token.text === '(' && before?.kind === 'word') {
          const callScope = scope.seenFrom([...within])
          // The last parts tell what is called, and a long chain is then read once.
          const callee = body.slice(Math.max(chainStart, at - 9), at)
          calls.push({
            callee: scalaExpression(callee.slice(callee.findIndex(({ kind }) => kind === 'word')), callScope),
            args: () => scalaArguments(token.tokens, callScope),
            location: locationOf(before),
            within: [...within],
            mentions: mentions.within(before.at, token.end),
          })
        }
        block(token.tokens, new Scope(scope), [...within], token.text === '(')
      }
    }
  }

  function block(tokens: Token[], outer: Scope, around: Enclosure[], isArguments: boolean): void {
    let [scope, within] = [outer, around]
    for (const whole of isArguments ? splitAt(tokens, ',') : statementsOf(tokens)) {
      const arrow = whole.findIndex(({ text }) => text === '=>' || text === '⇒')
      const isLambda = arrow >= 0 && !whole.slice(0, arrow).some(({ text }) => text === '=')
      if (isLambda) {
        scope = new Scope(outer)
        within = [...around, whole[0]!.text === 'case' ? 'condition' : 'function']
        bindAll(whole.slice(0, arrow), scope, 'is a parameter')
      } else if (arrow > 0) {
        // As in: val f = (a: String) => ...
        const inner = new Scope(scope)
        bindAll([whole[arrow - 1]!], inner, 'is a parameter')
        statement(whole.slice(0, arrow + 1), scope, within, isArguments)
        statement(whole.slice(arrow + 1), inner, [...within, 'function'], false)
        continue
      }
      statement(isLambda ? whole.slice(arrow + 1) : whole, scope, within, isArguments && !isLambda)
    }
  }

  try {
    block(
      tokenize(cell.text, (from, end) => mentions.markRead(from, end)),
      top,
      [],
      false,
    )
  } catch (error) {
    if (!(error instanceof ScalaSyntaxError)) throw error
    const text = `${error.message}, so this Scala is not read: correct it`
    if (OF_INTEREST.test(cell.text)) results.leaveOut(locationOf(error), text)
    else results.note(locationOf(error), text)
  }
  return calls
}

function asksForMounts(token: Token | undefined): boolean {
  return token?.kind === 'group' ? token.tokens.some(asksForMounts) : token?.text === 'mounts'
}

/** A line ends a statement unless it is plainly unfinished, or the next plainly goes on. */
function statementsOf(tokens: Token[]): Token[][] {
  const statements: Token[][] = [[]]
  for (const [at, token] of tokens.entries()) {
    const before = tokens[at - 1]
    const goesOn =
      before?.kind === 'operator' ||
      /^(else|yield|do|try)$/.test(before?.text ?? '') ||
      (before?.kind === 'group' && HEAD.test(tokens[at - 2]?.text ?? '')) ||
      /^(\.|\{|else|yield|catch|finally)$/.test(token.text)
    const isCase = token.text === 'case' && token.kind === 'word'
    if (token.text === ';' || isCase || (token.startsLine && !goesOn)) statements.push([])
    if (token.text !== ';') statements.at(-1)!.push(token)
  }
  return statements
}
