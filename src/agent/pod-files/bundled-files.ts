import { glob, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { JAR_FILE } from '../../api/names.ts'

/** Our code that runs in pods, from the image's directory, by path below `.s3mount`. */
export async function loadBundledFiles(directory: string): Promise<Map<string, Buffer>> {
  const bundledFiles = new Map([[JAR_FILE, await readFile(join(directory, JAR_FILE))]])
  for await (const path of glob('python/**/*.py', { cwd: directory })) {
    bundledFiles.set(path, await readFile(join(directory, path)))
  }
  return bundledFiles
}
