import { styleText } from 'node:util'
import { shellQuote } from '../host/command.ts'

export function heading(text: string): void {
  console.log(`\n${styleText('bold', text)}`)
}

export function output(text: string): void {
  if (text.trim()) console.log(text.trimEnd().replace(/^/gm, '  '))
}

export function remark(text: string): void {
  output(styleText('green', text))
}

/** Shows a command as one would type it. */
export function prompt(argv: string[]): void {
  output(styleText('cyan', `$ ${argv.map(shellQuote).join(' ')}`))
}
