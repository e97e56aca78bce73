/** Whether a name matches any of the patterns, in which `*` stands for any text and `?` for one character. */
export function matchesAny(patterns: readonly string[], name: string): boolean {
  return patterns.some((pattern) => matches(pattern, name))
}

/** Not a regular expression, whose time can grow exponentially with the stars. */
function matches(pattern: string, name: string): boolean {
  let at = 0
  let star = -1
  let resume = 0
  for (let index = 0; index < name.length;) {
    if (pattern[at] === '*') [star, resume] = [at++, index]
    else if (pattern[at] === '?' || pattern[at] === name[index]) [at, index] = [at + 1, index + 1]
    else if (star >= 0) [at, index] = [star + 1, ++resume]
    else return false
  }
  return /^\**$/.test(pattern.slice(at))
}
