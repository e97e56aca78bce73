import { appendFile, mkdtempDisposable } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { scanCluster } from './leaks.ts'

/** Vitest's global setup. What it returns runs after the last file. */
export default async function setup() {
  const dir = await mkdtempDisposable(join(tmpdir(), 's3mount-secrets-'))
  // `npm run test:cluster` brings one list for all its runs of vitest.
  process.env.ISSUED_SECRETS_FILE ??= join(dir.path, 'issued')
  await appendFile(process.env.ISSUED_SECRETS_FILE, '')
  return async () => {
    try {
      await scanCluster()
    } catch (error) {
      // Vitest may do no more than print an error of a teardown.
      process.exitCode = 1
      throw error
    } finally {
      await dir.remove()
    }
  }
}
