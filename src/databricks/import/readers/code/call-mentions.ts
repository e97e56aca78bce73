import type { Mention } from '../../results.ts'
import type { Argument, Binding, Call, Expression } from './syntax.ts'

/** The mentions in a call, and in the assignments that its arguments come from. */
export function mentionsBehind(call: Call): Mention[] {
  const seen = new Set<Binding>()
  const defaults = [...(call.helper?.parameters.values() ?? [])].filter((value) => value !== undefined)
  const left = [call.callee, ...call.args().flatMap(sidesOf), ...defaults]
  for (let next = left.pop(); next; next = left.pop()) {
    for (const part of partsOf(next)) left.push(part)
    for (const binding of next.kind === 'name' ? next.scope.lookUp(next.name) : []) {
      if (!seen.has(binding) && typeof binding.value === 'object') left.push(binding.value)
      seen.add(binding)
    }
  }
  return [call, call.helper, ...seen].flatMap((written) => written?.mentions ?? [])
}

function sidesOf({ key, value }: Argument): Expression[] {
  return key ? [key, value] : [value]
}

function partsOf(expression: Expression): Expression[] {
  switch (expression.kind) {
    case 'join':
      return expression.parts
    case 'percent':
      return [expression.format, expression.values]
    case 'member':
      return [expression.of]
    case 'index':
      return [expression.of, expression.key]
    case 'call':
      return [expression.callee, ...expression.args.flatMap(sidesOf)]
    case 'list':
      return expression.items
    case 'map':
      return expression.entries.flatMap(sidesOf)
    case 'text':
    case 'number':
    case 'none':
    case 'name':
    case 'computed':
      return []
  }
}
