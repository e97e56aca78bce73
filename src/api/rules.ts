/** A CEL rule that the API server checks at `kubectl apply`. */
export interface Rule {
  rule: string
  message: string
  fieldPath?: string
}

/** Schema metadata for `.meta()`. */
export function rules(...list: Rule[]): { 'x-kubernetes-validations': Rule[] } {
  return { 'x-kubernetes-validations': list }
}

/** A CEL test of a string. The pattern must also be valid RE2: no lookaround, no back references. */
export function matches(subject: string, pattern: RegExp): string {
  return `${subject}.matches(r'${pattern.source.replaceAll('\\/', '/')}')`
}
