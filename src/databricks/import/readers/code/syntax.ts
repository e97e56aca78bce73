// As much of a Python or Scala program as its strings and calls need.
import type { SourceLocation } from '../../location.ts'
import type { Mention } from '../../results.ts'

export type Expression =
  | { kind: 'text'; text: string }
  | { kind: 'number'; text: string }
  | { kind: 'none' }
  | { kind: 'name'; name: string; scope: Scope }
  | { kind: 'join'; parts: Expression[] }
  | { kind: 'percent'; format: Expression; values: Expression }
  | { kind: 'member'; of: Expression; name: string }
  | { kind: 'index'; of: Expression; key: Expression }
  | { kind: 'call'; callee: Expression; args: Argument[] }
  | { kind: 'list'; items: Expression[] }
  | { kind: 'map'; entries: Argument[] }
  | { kind: 'computed' }

export const COMPUTED: Expression = { kind: 'computed' }

/** An argument of a call, or an entry of a map. */
export interface Argument {
  key?: Expression
  /** As in `**options`. */
  spread?: boolean
  value: Expression
}

export type Enclosure = 'loop' | 'function' | 'condition'

export interface Call {
  callee: Expression
  args: () => Argument[]
  location: SourceLocation
  within: Enclosure[]
  /** From the name of the method to the closing bracket. */
  mentions: Mention[]
  /** The function that the call is in. */
  helper?: Helper | undefined
}

/** A Python function with plain parameters. */
export interface Helper {
  name: string
  binding: Binding
  scope: Scope
  /** With their defaults. */
  parameters: Map<string, Expression | undefined>
  mentions: Mention[]
}

export interface Cell {
  language: string
  text: string
  locationAt: (line: number) => SourceLocation
}

/** One assignment to a variable. */
export interface Binding {
  location: SourceLocation
  value: Expression | 'is set by a loop' | 'is a parameter' | 'is changed' | 'is not set to a literal'
  /** It always runs, so no earlier assignment outlasts it. */
  certain?: boolean
  mentions?: Mention[]
}

// Each use of a variable looks through its assignments. One with more than this is taken as unknown.
const MAX_ASSIGNMENTS = 200

export class Scope {
  readonly parent: Scope | undefined
  private readonly bindings = new Map<string, Binding[]>()
  /** The order in which the bindings of a program were made. */
  private readonly order: Map<Binding, number>
  private limit = Infinity

  constructor(parent?: Scope) {
    this.parent = parent
    this.order = parent?.order ?? new Map()
  }

  bind(name: string, binding: Binding): void {
    this.order.set(binding, this.order.size)
    if (!this.bindings.get(name)?.push(binding)) this.bindings.set(name, [binding])
  }

  /** The variables as code at this point sees them. In a loop or a function, it may also run after later code. */
  seenFrom(within: Enclosure[]): Scope {
    if (within.some((enclosure) => enclosure !== 'condition')) return this
    const view = new Scope(this)
    view.limit = this.order.size
    return view
  }

  /** Notes a change to a variable of this scope or one around it, and to those of which it is another name. */
  change(name: string, location: SourceLocation): void {
    if (this.parent && !this.bindings.has(name)) return this.parent.change(name, location)
    const value = this.lookUp(name).at(-1)?.value
    this.bind(name, { location, value: 'is changed' })
    if (typeof value === 'object' && value.kind === 'name') value.scope.change(value.name, location)
  }

  /** The bindings that may give the variable its value. */
  lookUp(name: string, limit = this.limit): Binding[] {
    const all = this.bindings.get(name)
    if (!all) return this.parent?.lookUp(name, limit) ?? []
    if (limit === Infinity || all.length > MAX_ASSIGNMENTS) return all
    const earlier = all.filter((binding) => this.order.get(binding)! < limit)
    if (earlier.length === 0) return all
    const first = earlier.findLastIndex(({ certain }) => certain)
    // A change counts wherever it stands: a function may make it, or another name may share the map.
    return all.filter(({ value }, at) => value === 'is changed' || (at >= first && at < earlier.length))
  }
}

/** Methods that change a map in place. */
export const MUTATORS = new Set(['update', 'setdefault', 'pop', 'popitem', 'clear', 'put', 'remove', 'addOne'])

/** Code in which a syntax error may hide something to import. */
export const OF_INTEREST = /\.(mount|updateMount)\b|fs\.s3[an]?\./
