const LETTERS: Record<string, string> = { n: '\n', t: '\t', r: '\r', b: '\b', f: '\f', v: '\v', a: '\x07', '\n': '' }

/** Undoes the backslashes of a Python or Scala string. As in Python, one that escapes nothing stays. */
export function unescape(text: string): string {
  return text.replaceAll(
    /\\(?:(x\p{AHex}{2}|u\p{AHex}{4}|U00(?:0\p{AHex}|10)\p{AHex}{4})|([0-7]{1,3})|([ntrbfva\n\\'"]))/gu,
    (_, hex?: string, octal?: string, letter: string = '') => {
      if (!hex && !octal) return LETTERS[letter] ?? letter
      // NUL marks a gap in an evaluated string. Another control character is refused just as well.
      return String.fromCodePoint((hex ? parseInt(hex.slice(1), 16) : parseInt(octal!, 8)) || 1)
    },
  )
}
