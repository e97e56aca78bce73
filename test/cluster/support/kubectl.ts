import { output } from '../../support/command.ts'

if (!process.env.NODE_EXEC) throw new Error('run this through `npm run test:cluster`')

export const SYSTEM = 's3mount-system'

/** A run starts kubectl thousands of times, and collecting garbage less often saves a quarter of each start. */
const env = { ...process.env, GOGC: '400' }

export const kubectl = (args, input) => output(['kubectl', ...args], input, { env })
export const system = (...args) => kubectl(['-n', SYSTEM, ...args])

// The node's processes are scanned for secrets, and that includes the ones that tests start there.
export const nodeEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !name.endsWith('_SECRET_ACCESS_KEY')),
)
export const onNode = (...command) => output([...JSON.parse(process.env.NODE_EXEC), ...command], '', { env: nodeEnv })
