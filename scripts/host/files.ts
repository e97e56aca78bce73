import { hash } from 'node:crypto'
import { mkdtempDisposable, readFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

/** A new temporary directory, which `await using` removes. */
export function tempDir(purpose: string): Promise<AsyncDisposable & { path: string }> {
  return mkdtempDisposable(join(tmpdir(), `s3mount-${purpose}-`))
}

export async function sha256(file: string): Promise<string> {
  return hash('sha256', await readFile(file))
}
