import type { SyntaxNode } from '@lezer/common'
import { parser } from '@lezer/python'
import { lineFinder, type SourceLocation } from '../../location.ts'
import type { MentionIndex } from '../../mentions.ts'
import { TOO_DEEP, type ImportResults } from '../../results.ts'
import { checkDepth, tooDeepAt } from '../nesting.ts'
import { childrenOf, PythonExpressions } from './python-expression.ts'
import {
  MUTATORS,
  OF_INTEREST,
  Scope,
  type Binding,
  type Call,
  type Cell,
  type Enclosure,
  type Helper,
} from './syntax.ts'

interface Context {
  scope: Scope
  within: Enclosure[]
  /** The statement has a syntax error, so nothing in it is trusted. */
  broken: boolean
  helper?: Helper | undefined
}

/** Adds a cell's variables to `top`, and returns its calls. */
export function readPython(cell: Cell, top: Scope, mentions: MentionIndex, results: ImportResults): Call[] {
  // IPython's own lines, such as %pip and !ls. A "%" that continues an expression has a space after it or is indented.
  const code = `${cell.text.replaceAll(/^%[a-z].*|^[ \t]*![a-z].*/gm, (line) => (OF_INTEREST.test(line) ? line : ' '.repeat(line.length)))}\n`
  const lineAt = lineFinder(code)
  const locationOf = (node: SyntaxNode): SourceLocation => cell.locationAt(lineAt(node.from))
  const textOf = (node: SyntaxNode): string => code.slice(node.from, node.to)
  const calls: Call[] = []

  function bindTargets(node: SyntaxNode, scope: Scope, value: Binding['value'], more?: Partial<Binding>): void {
    if (node.name === 'VariableName') return scope.bind(textOf(node), { location: locationOf(node), value, ...more })
    if (node.name === 'MemberExpression') return change(node, scope)
    if (node.name === 'TypeDef') return
    for (const child of childrenOf(node)) bindTargets(child, scope, 'is not set to a literal')
  }

  function change(target: SyntaxNode, scope: Scope): void {
    let root = target
    while (root.name === 'MemberExpression' && root.firstChild) root = root.firstChild
    if (root.name === 'VariableName') scope.change(textOf(root), locationOf(root))
  }

  function bind(node: SyntaxNode, children: SyntaxNode[], { scope, within, broken }: Context): void {
    const names = children.map(({ name }) => name)
    if (node.name === 'AssignStatement' || node.name === 'NamedExpression') {
      const last = names.lastIndexOf('AssignOp')
      const plain = !broken && !names.includes(',') && last === names.length - 2
      const value = plain
        ? new PythonExpressions(code, scope.seenFrom(within)).of(children.at(-1))
        : 'is not set to a literal'
      const more = { certain: node.parent?.type.isTop, mentions: mentions.within(node.from, node.to) }
      for (const target of children.slice(0, Math.max(last, 0))) bindTargets(target, scope, value, more)
    } else if (node.name === 'UpdateStatement') {
      change(children[0]!, scope)
    } else if (node.name === 'DeleteStatement') {
      for (const target of children) if (target.name === 'MemberExpression') change(target, scope)
    } else if (node.name === 'ScopeStatement') {
      for (const target of children) change(target, scope.parent ?? scope)
    } else if (node.name === 'ParamList') {
      for (const [at, child] of children.entries()) {
        if (names[at - 1] !== 'AssignOp' && child.name === 'VariableName') bindTargets(child, scope, 'is a parameter')
      }
    } else if (node.name === 'CapturePattern' || node.name === 'ImportStatement') {
      const imported = children.slice(names.indexOf('import') + 1)
      for (const target of imported) bindTargets(target, scope, 'is not set to a literal')
    } else {
      let isTarget = false
      for (const [at, child] of children.entries()) {
        if (child.name === 'for' || child.name === 'in') isTarget = child.name === 'for'
        else if (isTarget) bindTargets(child, scope, 'is set by a loop')
        else if (names[at - 1] === 'as') bindTargets(child, scope, 'is not set to a literal')
      }
    }
  }

  /** Binds a function's name. Unless it has `*` or `**` parameters, its calls can be followed. */
  function define(node: SyntaxNode, outer: Context, scope: Scope): Helper | undefined {
    const [name, list] = [node.getChild('VariableName'), node.getChild('ParamList')]
    if (node.name !== 'FunctionDefinition' || !name || !list) return undefined
    const binding: Binding = {
      location: locationOf(name),
      value: 'is not set to a literal',
      certain: node.parent?.type.isTop,
    }
    outer.scope.bind(textOf(name), binding)
    const parts = childrenOf(list).filter((part) => part.name !== 'TypeDef')
    if (parts.some((part) => textOf(part).startsWith('*'))) return undefined
    const expressions = new PythonExpressions(code, outer.scope.seenFrom(outer.within))
    const parameters: Helper['parameters'] = new Map()
    for (const [at, part] of parts.entries()) {
      if (part.name !== 'VariableName' || parts[at - 1]?.name === 'AssignOp') continue
      parameters.set(textOf(part), parts[at + 1]?.name === 'AssignOp' ? expressions.of(parts[at + 2]) : undefined)
    }
    return { name: textOf(name), binding, scope, parameters, mentions: mentions.within(list.from, list.to) }
  }

  function enter(node: SyntaxNode, children: SyntaxNode[], context: Context): Context {
    const inside = (enclosure: Enclosure, scope = context.scope): Context => ({
      ...context,
      scope,
      within: [...context.within, enclosure],
    })
    if (/^(FunctionDefinition|LambdaExpression)$/.test(node.name)) {
      const scope = new Scope(context.scope)
      return { ...inside('function', scope), helper: define(node, context, scope) }
    }
    if (node.name === 'ClassDefinition') return { ...context, scope: new Scope(context.scope) }
    if (node.name === 'ForStatement' || node.name === 'WhileStatement') return inside('loop')
    if (children.some(({ name }) => name === 'for')) return inside('loop', new Scope(context.scope))
    if (!/^(IfStatement|MatchStatement|ConditionalExpression)$/.test(node.name)) return context
    // "Unless it is mounted" is what applying a manifest means anyway.
    return children[1] && textOf(children[1]).includes('.mounts(') ? context : inside('condition')
  }

  function walk(node: SyntaxNode, outer: Context, depth: number): void {
    checkDepth(depth)
    const children = childrenOf(node)
    // A string that stands alone is a comment.
    if (node.name === 'ExpressionStatement' && !outer.broken && children.every(({ name }) => name === 'String')) {
      mentions.markRead(node.from, node.to)
    }
    const context = enter(node, children, outer)
    for (const child of children) if (child.firstChild) walk(child, context, depth + 1)
    bind(node, children, context)
    const [callee, args] = children
    if (node.name !== 'CallExpression' || !callee || !args) return
    const method = callee.name === 'MemberExpression' ? callee.lastChild! : callee
    if (method !== callee && MUTATORS.has(textOf(method)) && callee.firstChild?.name === 'VariableName') {
      change(callee, context.scope)
    }
    if (context.broken) return
    const expressions = new PythonExpressions(code, context.scope.seenFrom(context.within))
    calls.push({
      callee: expressions.of(callee),
      args: () => expressions.items(args),
      location: locationOf(method),
      within: context.within,
      mentions: mentions.within(method.from, node.to),
      helper: context.helper,
    })
  }

  const deep = tooDeepAt(code)
  if (deep !== undefined) {
    results.leaveOut(cell.locationAt(lineAt(deep)), TOO_DEEP)
    return []
  }
  const tree = parser.parse(code)
  const brokenLines = new Set<number>()
  for (const cursor = tree.cursor(); cursor.next();) {
    if (cursor.type.isError) brokenLines.add(lineAt(cursor.from))
    if (cursor.name === 'Comment') mentions.markRead(cursor.from, cursor.to)
  }
  for (const statement of childrenOf(tree.topNode)) {
    const last = lineAt(Math.max(statement.from, statement.to - 1))
    let line = lineAt(statement.from)
    while (line < last && !brokenLines.has(line)) line++
    // An unclosed bracket shows only where the statement ends.
    const broken = brokenLines.has(line) || endsInError(statement)
    if (broken && OF_INTEREST.test(textOf(statement))) {
      results.leaveOut(cell.locationAt(line), 'this is not valid Python, so its statement is not read: correct it')
    }
    results.attempt(locationOf(statement), () => walk(statement, { scope: top, within: [], broken }, 0))
  }
  return calls
}

function endsInError(statement: SyntaxNode): boolean {
  for (let node = statement.lastChild; node; node = node.lastChild) if (node.type.isError) return true
  return false
}
