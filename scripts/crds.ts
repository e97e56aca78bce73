import { writeFile } from 'node:fs/promises'
import { generatedFiles } from './build/generated.ts'

for (const [path, text] of await generatedFiles()) await writeFile(path, text)
