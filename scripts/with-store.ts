import { foreground } from './host/command.ts'
import { main } from './host/main.ts'
import { withStore } from './store/temporary.ts'

await main(async (command) => {
  if (command.length === 0) throw new Error('usage: scripts/run with-store -- COMMAND [ARGS...]')
  return withStore((env) => foreground(command, { env }))
})
