// The Dockerfile runs this file too, with no other script beside it.
import { build } from 'esbuild'
import { cpSync, rmSync } from 'node:fs'
import { resolve } from 'node:path'

const root = resolve(import.meta.dirname, '../..')

await build({
  absWorkingDir: root,
  entryPoints: ['src/bin/controller.ts', 'src/bin/agent.ts', 'src/bin/file-tool.ts'],
  outdir: 'dist',
  outExtension: { '.js': '.mjs' },
  bundle: true,
  // V8 keeps the source in memory. Names stay, for stack traces.
  minifyWhitespace: true,
  legalComments: 'external',
  platform: 'node',
  format: 'esm',
  target: 'node24',
  // CommonJS dependencies load Node's own modules with `require`, which an ES module lacks.
  banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
}).catch(() => process.exit(1)) // esbuild has printed the reason.

rmSync(resolve(root, 'dist/python'), { recursive: true, force: true })
cpSync(resolve(root, 'src/python'), resolve(root, 'dist/python'), {
  recursive: true,
  filter: (path) => !/(__pycache__|_cache)$/.test(path),
})
