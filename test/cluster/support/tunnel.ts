import { spawn } from 'node:child_process'
import { createInterface } from 'node:readline'

/** Runs `kubectl proxy` or `kubectl port-forward` on a free loopback port, until it is disposed of. */
export async function tunnel(...args) {
  const child = spawn('kubectl', args, { stdio: ['ignore', 'pipe', 'ignore'] })
  const address = await new Promise((resolve, reject) => {
    child.on('error', reject).on('exit', (code) => reject(new Error(`kubectl ${args.join(' ')} exited with ${code}`)))
    createInterface(child.stdout).on('line', (line) => {
      const [found] = /127\.0\.0\.1:\d+/.exec(line) ?? []
      if (found) resolve(found)
    })
  })
  return { address, [Symbol.dispose]: () => void child.kill() }
}
