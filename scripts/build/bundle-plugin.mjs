// @ts-check
// Makes the kubectl plugin. It is JavaScript because `npm pack` runs it on the user's Node, which may not run TypeScript.
import { build } from 'esbuild'
import { chmodSync, rmSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { checkout } from '../preflight/paths.mjs'

/**
 * The Kubernetes library imports undici for clients that we do not use, and undici cannot load on Node 20.
 * @type {import('esbuild').Plugin}
 */
const withoutUndici = {
  name: 'without-undici',
  setup(bundler) {
    bundler.onResolve({ filter: /^undici$/ }, ({ path }) => ({ path, namespace: 'empty' }))
    bundler.onLoad({ filter: /./, namespace: 'empty' }, () => ({ contents: 'module.exports = {}' }))
  },
}

const plugin = join(checkout, 'dist/kubectl-s3mount')

await build({
  absWorkingDir: checkout,
  entryPoints: ['src/bin/kubectl-s3mount.ts'],
  outfile: plugin,
  bundle: true,
  minify: true,
  keepNames: true,
  platform: 'node',
  target: 'node20',
  plugins: [withoutUndici],
  // With no extension, the file is an ES module in some folders and CommonJS in others. This form runs as either.
  format: 'iife',
  banner: {
    js: "#!/usr/bin/env node\nvar require = process.getBuiltinModule('node:module').createRequire(process.execPath);",
  },
}).catch(() => process.exit(1)) // esbuild has printed the reason.

chmodSync(plugin, 0o755)

// kubectl looks for completions under this name.
const completer = join(checkout, 'dist/kubectl_complete-s3mount')
rmSync(completer, { force: true })
symlinkSync('kubectl-s3mount', completer)
