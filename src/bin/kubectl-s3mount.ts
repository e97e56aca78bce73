import { CommanderError } from 'commander'
import { basename } from 'node:path'
import { complete } from '../cli/commands/completion.ts'
import { describeError } from '../cli/errors.ts'
import { createProgram, normaliseArgs } from '../cli/program.ts'

const USAGE_ERROR = 2

async function main([, script = '', ...words]: string[]): Promise<void> {
  const program = createProgram((code) => (process.exitCode = code ?? 0))
  if (basename(script).startsWith('kubectl_complete')) console.log((await complete(program, words)).join('\n'))
  else await program.parseAsync(normaliseArgs(words), { from: 'user' })
}

// A reader such as head has gone. Ending as for an interruption removes our pod first.
process.stdout.on('error', () => process.emit('SIGTERM', 'SIGTERM') || process.exit(0))

main(process.argv).catch((error: unknown) => {
  if (!(error instanceof CommanderError)) console.error(`error: ${describeError(error)}`)
  process.exitCode = error instanceof CommanderError ? error.exitCode && USAGE_ERROR : 1
})
