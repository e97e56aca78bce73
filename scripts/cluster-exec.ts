import { runningCluster } from './cluster/lifecycle.ts'
import { main } from './host/main.ts'

await main(async (command) => {
  if (command.length === 0) throw new Error('usage: npm run -s cluster:exec -- COMMAND [ARGS...]')
  const { prefix, env } = await runningCluster()
  // npm moves to the checkout's root, but the command's paths are relative to where the user is.
  if (process.env.npm_lifecycle_event === 'cluster:exec' && process.env.INIT_CWD) process.chdir(process.env.INIT_CWD)
  // Becoming the command leaves the terminal and every signal to it.
  process.execve?.('/usr/bin/env', ['env', ...prefix, ...command], { ...process.env, ...env })
})
