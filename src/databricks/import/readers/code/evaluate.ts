// Works out strings without running anything. A part that only a run would give stays in the string as a gap.
import { formatLocation } from '../../location.ts'
import { Untranslatable } from '../../results.ts'
import { MAX_DEPTH } from '../nesting.ts'
import type { Argument, Binding, Expression, Helper } from './syntax.ts'

export type Value = string | number | null | Value[] | Map<string, Value>

/** A part of a string that is not known without running the notebook. */
export interface Gap {
  cause: string
  /** From `dbutils.secrets.get`. */
  secret?: { scope: string; key: string }
}

// No input holds NUL, so a gap cannot be forged. Its hex digits pass unchanged through the parsers of URIs.
// oxlint-disable-next-line no-control-regex
const GAP = /\0([0-9a-f]+)\0/
// Room for an init script. A string that doubles at each step stops here.
const MAX_LENGTH = 2 ** 16
const STRING_METHOD = /^(strip|trim|lower|upper|toLowerCase|toUpperCase|stripMargin|replace|format)$/
const URL_ENCODERS = /(^|\.)(quote|quote_plus|URLEncoder\.encode)$/

function gap(value: Gap): string {
  return `\0${Buffer.from(JSON.stringify(value)).toString('hex')}\0`
}

const COMPUTED = gap({ cause: 'it is computed when the notebook runs' })

export function firstGap(text: string): Gap | undefined {
  const [, hex] = GAP.exec(text) ?? []
  return hex ? (JSON.parse(Buffer.from(hex, 'hex').toString()) as Gap) : undefined
}

export function isOneGap(text: string): boolean {
  return GAP.exec(text)?.[0] === text
}

export function withoutGaps(text: string, filler: string): string {
  return text.replaceAll(new RegExp(GAP, 'g'), () => filler)
}

export function textOf(value: Value | undefined): string {
  return typeof value === 'string' || typeof value === 'number' ? String(value) : COMPUTED
}

/** The dotted name of what is called, with variables such as `fs = dbutils.fs` followed. */
export function pathOf(callee: Expression, depth = 0): string {
  if (depth > 20) return ''
  if (callee.kind === 'member') return `${pathOf(callee.of, depth + 1)}.${callee.name}`
  if (callee.kind === 'call') return `${pathOf(callee.callee, depth + 1)}()`
  if (callee.kind !== 'name') return ''
  const [binding, another] = callee.scope.lookUp(callee.name)
  const value = another ? undefined : binding?.value
  return typeof value === 'object' && value.kind === 'member' ? pathOf(value, depth + 1) : callee.name
}

export class Evaluator {
  private readonly known = new Map<Binding, Value>()
  private depth = 0

  value(expression: Expression): Value {
    if (this.depth > MAX_DEPTH) return COMPUTED
    this.depth++
    const value = this.evaluate(expression)
    this.depth--
    return typeof value === 'string' && value.length > MAX_LENGTH ? gap({ cause: 'it is longer than 64 KiB' }) : value
  }

  /** Arguments by the names of their parameters. Python's mount_point and Scala's mountPoint are one name. */
  named(args: Argument[], parameters: string[]): Map<string, Value> {
    const { positional, keywords, failure } = this.arguments(args)
    if (failure) {
      throw new Untranslatable(`the arguments cannot be worked out, as ${firstGap(failure)!.cause}: write them out`)
    }
    const plain = (name: string): string => name.replaceAll('_', '').toLowerCase()
    const values = new Map(positional.map((value, at) => [parameters[at], value]))
    for (const [keyword, value] of keywords) {
      const name = parameters.find((parameter) => plain(parameter) === plain(keyword))
      values.set(values.has(name) ? undefined : name, value)
    }
    if (values.has(undefined)) {
      throw new Untranslatable(`an argument is unknown or given twice: give only ${parameters.join(', ')}`)
    }
    return values as Map<string, Value>
  }

  /** An evaluator for the body of a function that is called with `args`. */
  inside({ scope, parameters }: Helper, args: Argument[]): Evaluator {
    const given = this.named(args, [...parameters.keys()])
    const inner = new Evaluator()
    for (const [name, fallback] of parameters) {
      const [binding] = scope.lookUp(name)
      const value = given.has(name) ? given.get(name) : fallback && this.value(fallback)
      if (binding && value !== undefined) inner.known.set(binding, value)
    }
    return inner
  }

  private arguments(args: Argument[]): { positional: Value[]; keywords: Map<string, Value>; failure?: string } {
    const positional: Value[] = []
    const keywords = new Map<string, Value>()
    for (const { key, spread, value: expression } of args) {
      const value = this.value(expression)
      if (key) keywords.set(textOf(this.value(key)), value)
      else if (!spread) positional.push(value)
      else if (value instanceof Map) for (const entry of value) keywords.set(...entry)
      else return { positional, keywords, failure: unknown(value) }
    }
    return { positional, keywords }
  }

  private evaluate(expression: Expression): Value {
    switch (expression.kind) {
      case 'text':
        return expression.text
      case 'number':
        return expression.text.length < 16 ? Number(expression.text) : COMPUTED
      case 'none':
        return null
      case 'name':
        return this.variable(expression.name, expression.scope.lookUp(expression.name))
      case 'list':
        return expression.items.map((item) => this.value(item))
      case 'map': {
        const { keywords, failure } = this.arguments(expression.entries)
        return failure ?? keywords
      }
      case 'join':
        return join(expression.parts.map((part) => this.value(part)))
      case 'percent':
        return percent(this.value(expression.format), this.value(expression.values))
      case 'index':
        return lookUp(this.value(expression.of), this.value(expression.key))
      case 'member':
        if (/\bMap\.empty$/.test(pathOf(expression))) return new Map()
        return method(this.value(expression.of), expression.name, [], new Map())
      case 'call':
        return this.call(expression.callee, expression.args)
      case 'computed':
        return COMPUTED
    }
  }

  private variable(name: string, [first, second]: Binding[]): Value {
    const cause = (text: string): string => gap({ cause: `the variable ${name} ${text}` })
    if (!first) return cause('is not set in this file')
    if (second)
      return cause(
        `is set or changed more than once (${formatLocation(first.location)} and ${formatLocation(second.location)})`,
      )
    if (!this.known.has(first)) {
      if (typeof first.value === 'string') return cause(`${first.value} (${formatLocation(first.location)})`)
      this.known.set(first, cause('depends on itself'))
      const value = this.value(first.value)
      const computed = cause(`is not set to a literal (${formatLocation(first.location)})`)
      this.known.set(first, typeof value === 'string' ? value.replaceAll(COMPUTED, computed) : value)
    }
    return this.known.get(first)!
  }

  private call(callee: Expression, args: Argument[]): Value {
    const path = pathOf(callee)
    const { positional, keywords, failure } = this.arguments(args)
    const [first] = positional
    if (failure) return failure
    if (path.endsWith('secrets.get')) {
      const [scope = '', key = ''] = ['scope', 'key'].map((name) => textOf(keywords.get(name) ?? positional.shift()))
      if (firstGap(scope + key)) return unknown(scope + key)
      return gap({ cause: 'it comes from dbutils.secrets.get', secret: { scope, key } })
    }
    // Escaping a secret is undone when it is read from the URI. The value of a literal one is never used.
    if (URL_ENCODERS.test(path)) {
      const text = textOf(first ?? keywords.get('string') ?? keywords.get('s'))
      return isOneGap(text) ? text : COMPUTED
    }
    if (path === 'str') return textOf(first)
    if (path === 'dict' && first === undefined) return keywords
    if (/(^|\.)Map$/.test(path)) {
      const pairs = positional.filter((pair): pair is Value[] => Array.isArray(pair) && pair.length === 2)
      return pairs.length < args.length ? COMPUTED : new Map(pairs.map(([key, value]) => [textOf(key), value!]))
    }
    if (callee.kind === 'member') return method(this.value(callee.of), callee.name, positional, keywords)
    const target = this.value(callee)
    return target instanceof Map ? lookUp(target, first) : COMPUTED
  }
}

/** The gap that says why a value is not known. */
function unknown(value: Value | undefined): string {
  const { cause } = firstGap(textOf(value)) ?? {}
  return cause ? gap({ cause }) : COMPUTED
}

function lookUp(map: Value, key: Value | undefined): Value {
  if (!(map instanceof Map)) return unknown(map)
  return (typeof key === 'string' && !firstGap(key) ? map.get(key) : undefined) ?? unknown(key)
}

function join(parts: Value[]): Value {
  if (parts.every((part) => part instanceof Map)) return new Map(parts.flatMap((part) => [...part]))
  // 1 + 2 is a sum.
  if (typeof parts[0] === 'number' && typeof parts[1] === 'number') return COMPUTED
  return parts.reduce<string>((text, part) => (text.length > MAX_LENGTH ? text : text + textOf(part)), '')
}

/** Replaces each field, and gives up once the result is too long. */
function fill(format: string, fields: RegExp, valueOf: (field: string, name?: string) => Value | undefined): string {
  let length = 0
  const text = format.replaceAll(fields, (field, name?: string) => {
    const value = length > MAX_LENGTH ? '' : textOf(valueOf(field, name))
    length += value.length
    return value
  })
  return length > MAX_LENGTH ? COMPUTED : text
}

function percent(format: Value, values: Value): Value {
  if (typeof format !== 'string' || firstGap(format)) return unknown(format)
  const left = Array.isArray(values) ? [...values] : [values]
  const text = fill(format, /%(?:\((\w+)\))?.?/g, (field, name) => {
    if (field === '%%') return '%'
    const value = name ? lookUp(values, name) : left.shift()
    return field.endsWith('s') || (field.endsWith('d') && typeof value === 'number') ? value : undefined
  })
  return left.length === 0 || values instanceof Map ? text : unknown(values)
}

function method(target: Value, name: string, args: Value[], keywords: Map<string, Value>): Value {
  if (target instanceof Map) return name === 'get' && args.length === 1 ? lookUp(target, args[0]) : COMPUTED
  if (typeof target !== 'string') return COMPUTED
  const [first, second] = args
  const trims = /^(strip|trim)$/.test(name) && args.length === 0
  if (firstGap(target)) {
    const escapes =
      /^replace(All)?$/.test(name) && second === encodeURIComponent(textOf(first).slice(-1).toWellFormed())
    if (isOneGap(target) && (escapes || trims)) return target
    return STRING_METHOD.test(name) ? unknown(target) : COMPUTED
  }
  if (trims) return target.trim()
  if (name === 'lower' || name === 'toLowerCase') return target.toLowerCase()
  if (name === 'upper' || name === 'toUpperCase') return target.toUpperCase()
  if (name === 'stripMargin' && args.length === 0) return target.replaceAll(/^[ \t]*\|/gm, '')
  if (name === 'replace' && args.length === 2 && typeof first === 'string' && first !== '') {
    if (firstGap(first)) return unknown(first)
    return join(target.split(first).flatMap((piece, at) => (at === 0 ? [piece] : [second!, piece])))
  }
  if (name !== 'format') return COMPUTED
  // Scala's format has Java's fields.
  if (!target.includes('{')) return percent(target, args)
  let next = 0
  return fill(target, /\{\{|\}\}|\{([^{}]*)\}/g, (field, key) => {
    if (key === undefined) return field[0]
    return /^\d*$/.test(key) ? args[key === '' ? next++ : Number(key)] : keywords.get(key)
  })
}
