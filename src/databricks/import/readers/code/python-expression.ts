import type { SyntaxNode } from '@lezer/common'
import { MAX_DEPTH } from '../nesting.ts'
import { unescape } from '../string-escapes.ts'
import { COMPUTED, type Argument, type Expression, type Scope } from './syntax.ts'

export function childrenOf(node: SyntaxNode): SyntaxNode[] {
  const children = []
  for (let child = node.firstChild; child; child = child.nextSibling) if (child.name !== 'Comment') children.push(child)
  return children
}

/** Turns nodes of Lezer's tree into expressions. */
export class PythonExpressions {
  private readonly code: string
  private readonly scope: Scope
  private depth = 0

  constructor(code: string, scope: Scope) {
    this.code = code
    this.scope = scope
  }

  of(node: SyntaxNode | undefined): Expression {
    if (!node || this.depth > MAX_DEPTH) return COMPUTED
    this.depth++
    const expression = this.convert(node, childrenOf(node))
    this.depth--
    return expression
  }

  /** What lies between a node's brackets: arguments, items or entries. */
  items(node: SyntaxNode): Argument[] {
    const items: SyntaxNode[][] = [[]]
    for (const child of childrenOf(node).slice(1, -1)) {
      if (child.name === ',') items.push([])
      else items.at(-1)!.push(child)
    }
    return items.filter((item) => item.length > 0).map((item) => this.item(item))
  }

  private item([first, second, third, more]: SyntaxNode[]): Argument {
    if (!second) return { value: this.of(first) }
    if (first!.name === '**' && !third) return { spread: true, value: this.of(second) }
    if (more || !third) return { spread: true, value: COMPUTED }
    const key: Expression = second.name === 'AssignOp' ? { kind: 'text', text: this.text(first!) } : this.of(first)
    return { key, value: this.of(third) }
  }

  private text({ from, to }: SyntaxNode): string {
    return this.code.slice(from, to)
  }

  private convert(node: SyntaxNode, children: SyntaxNode[]): Expression {
    const [first, second, third] = children
    switch (node.name) {
      case 'String':
      case 'FormatString':
        return this.string(node)
      case 'ContinuedString':
        return { kind: 'join', parts: children.map((child) => this.of(child)) }
      case 'Boolean':
        return { kind: 'text', text: this.text(node) }
      case 'Number':
        return /^(0|[1-9]\d*)$/.test(this.text(node)) ? { kind: 'number', text: this.text(node) } : COMPUTED
      case 'None':
        return { kind: 'none' }
      case 'VariableName':
        return { kind: 'name', name: this.text(node), scope: this.scope }
      case 'ParenthesizedExpression':
        return children.length === 3 ? this.of(second) : COMPUTED
      case 'TupleExpression':
      case 'ArrayExpression':
        return { kind: 'list', items: this.items(node).map(({ value }) => value) }
      case 'DictionaryExpression':
        return { kind: 'map', entries: this.items(node) }
      case 'CallExpression':
        return second ? { kind: 'call', callee: this.of(first), args: this.items(second) } : COMPUTED
      case 'MemberExpression': {
        if (third?.name === 'PropertyName') return { kind: 'member', of: this.of(first), name: this.text(third) }
        const subscript = second ? childrenOf(second) : []
        return subscript.length === 3 ? { kind: 'index', of: this.of(first), key: this.of(subscript[1]) } : COMPUTED
      }
      case 'BinaryExpression': {
        const operator = second && this.text(second)
        if (operator === '+') return { kind: 'join', parts: [this.of(first), this.of(third)] }
        return operator === '%' ? { kind: 'percent', format: this.of(first), values: this.of(third) } : COMPUTED
      }
      default:
        return COMPUTED
    }
  }

  private string(node: SyntaxNode): Expression {
    // The grammar lets a string end with its line.
    const [, prefix = '', quote] = /^(\w*)("""|'''|"|').*\2$/s.exec(this.text(node)) ?? []
    if (!quote || /[bt]/i.test(prefix) || this.text(node).includes('\\N{')) return COMPUTED
    const literal = (from: number, to: number): Expression => {
      const written = this.code.slice(from, to)
      const text = /f/i.test(prefix) ? written.replaceAll(/([{}])\1/g, '$1') : written
      return { kind: 'text', text: /r/i.test(prefix) ? text : unescape(text) }
    }
    const parts: Expression[] = []
    let from = node.from + prefix.length + quote.length
    for (const field of node.getChildren('FormatReplacement')) {
      const inside = childrenOf(field)
      parts.push(literal(from, field.from), inside.length === 3 ? this.of(inside[1]) : COMPUTED)
      from = field.to
    }
    const last = literal(from, node.to - quote.length)
    return parts.length === 0 && !/f/i.test(prefix) ? last : { kind: 'join', parts: [...parts, last] }
  }
}
