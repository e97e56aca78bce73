// The Dockerfile runs this file too, with no other script beside it.
import { build } from 'esbuild'
import { resolve } from 'node:path'

await build({
  absWorkingDir: resolve(import.meta.dirname, '..'),
  entryPoints: ['src/bin/controller.ts', 'src/bin/agent.ts'],
  outdir: 'dist',
  outExtension: { '.js': '.mjs' },
  bundle: true,
  platform: 'node',
  format: 'esm',
  target: 'node24',
  // CommonJS dependencies load Node's own modules with `require`, which an ES module lacks.
  banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
}).catch(() => process.exit(1)) // esbuild has printed the reason.
