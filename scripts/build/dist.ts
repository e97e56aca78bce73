import { join } from 'node:path'
import { capture } from '../host/command.ts'
import { checkout, goModule } from '../host/paths.ts'
import { step } from '../host/progress.ts'
import { together } from '../host/together.ts'
import { buildJar } from '../spark/jar.ts'
import { GO_ENV } from '../tools/go.ts'

export async function buildDist(): Promise<void> {
  const programs = ['./fs/cmd/...', './mounter/cmd/...']
  const build = ['go', 'build', '-trimpath', '-ldflags=-s -w', '-o', join(checkout, 'dist/'), ...programs]
  const bundles = ['bundle.ts', 'bundle-plugin.mjs'].map((script) => [
    process.execPath,
    join(import.meta.dirname, script),
  ])
  await step('Building dist/', () =>
    together([capture(build, { cwd: goModule, env: GO_ENV }), ...bundles.map((bundle) => capture(bundle)), buildJar()]),
  )
}
