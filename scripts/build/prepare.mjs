// npm runs this before it packs the plugin, also in the clone that it makes of a git URL.
// It is JavaScript because it runs on the user's Node, which may be too old to run TypeScript.
import { execFileSync } from 'node:child_process'
import { existsSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs'
import { join, sep } from 'node:path'
import { checkout } from '../preflight/paths.mjs'

// `npm pack` installs nothing first, and `npm install --global` puts nothing in the clone.
if (!existsSync(join(checkout, 'node_modules/esbuild'))) {
  console.error('==> Installing the npm packages of package-lock.json (npm ci)')
  // The flags undo what the calling npm passes down in the environment.
  const here = ['--global=false', '--location=project', '--install-links=false', '--dry-run=false']
  const ci = ['ci', `--prefix=${checkout}`, '--ignore-scripts', '--include=dev', '--loglevel=error', ...here]
  // Standard output is for the name of the tarball.
  execFileSync(process.execPath, [process.env.npm_execpath, ...ci], { cwd: checkout, stdio: ['ignore', 2, 2] })
}

await import('./bundle-plugin.mjs')

// For `npm install --global git+URL`, npm clones into its cache and links that clone to where the package belongs. The
// plugin would be unpacked into the clone and deleted with it, so put the folder back.
const { npm_config_cache: cache, npm_config_global_prefix: prefix } = process.env
if (cache && prefix && existsSync(cache) && checkout.startsWith(realpathSync(cache) + sep)) {
  const target = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules/s3mount')
  if (existsSync(target) && lstatSync(target).isSymbolicLink() && realpathSync(target) === checkout) {
    unlinkSync(target)
    mkdirSync(target)
  }
}
