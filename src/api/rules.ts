/** A CEL rule that the API server checks at `kubectl apply`. */
export interface Rule {
  rule: string
  message: string
  /** What the API server says instead of `message`, unless that would have a line break. */
  messageExpression?: string
  fieldPath?: string
}

/** Schema metadata for `.meta()`. */
export function rules(...list: Rule[]): { 'x-kubernetes-validations': Rule[] } {
  return { 'x-kubernetes-validations': list }
}

/** Has the refusal begin with the value, for which the API server shows only a type. Never for one that may be secret. */
export function quoting(rule: Rule, value = 'self'): Rule {
  return { ...rule, messageExpression: `'got "' + ${value} + ${JSON.stringify(`": ${rule.message}`)}` }
}

/** A CEL test of a string. The pattern must also be valid RE2: no lookaround, no back references. */
export function matches(subject: string, pattern: RegExp): string {
  return `${subject}.matches(r'${pattern.source.replaceAll('\\/', '/')}')`
}
