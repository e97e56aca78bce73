import { globSync } from 'node:fs'
import { join } from 'node:path'
import { capture, run } from '../host/command.ts'
import { cacheRoot, checkout, goModule } from '../host/paths.ts'
import { javaFormat } from '../spark/java-format.ts'
import { staticcheckDir } from '../tools/catalog.ts'
import { GO_ENV } from '../tools/go.ts'
import { pythonLintersDir } from '../tools/python.ts'
import { actionlint } from '../tools/release.ts'

// With the build's settings, the Go linters reuse its compiled packages.
const inGoModule = { cwd: goModule, env: GO_ENV }

async function gofmt(): Promise<void> {
  const files = await capture(['gofmt', '-l', goModule])
  if (files) throw new Error(`these files are not formatted. Run: npm run format\n${files}`)
}

export async function ruff(...args: string[]): Promise<void> {
  await run([join(await pythonLintersDir(), 'ruff'), ...args, '--no-cache', '--quiet'], { cwd: checkout })
}

async function mypy(): Promise<void> {
  const files = globSync('src/**/*.py', { cwd: checkout })
  if (files.length === 0) return
  const flags = ['--strict', '--no-error-summary', `--cache-dir=${join(cacheRoot, 'mypy')}`]
  await run([join(await pythonLintersDir(), 'mypy'), ...flags, ...files], { cwd: checkout })
}

export const LINTERS: Record<string, () => Promise<void>> = {
  prettier: () => run(['prettier', '--check', '--log-level=warn', '.'], { cwd: checkout }),
  oxlint: () => run(['oxlint', '--type-aware', '--deny-warnings'], { cwd: checkout }),
  tsc: () => run(['tsc'], { cwd: checkout }),
  'dependency-cruiser': () => run(['depcruise', '--output-type=err-long', 'src', 'scripts', 'test'], { cwd: checkout }),
  knip: () => run(['knip', '--no-progress'], { cwd: checkout }),
  actionlint: async () => run([await actionlint()], { cwd: checkout }),
  'ruff format': () => ruff('format', '--diff'),
  'ruff check': () => ruff('check'),
  mypy,
  'palantir-java-format': () => javaFormat('check'),
  gofmt,
  'go vet': () => run(['go', 'vet', '-trimpath', './...'], inGoModule),
  staticcheck: async () =>
    run([join(await staticcheckDir(), 'staticcheck'), './...'], {
      cwd: goModule,
      env: { ...GO_ENV, GOFLAGS: '-trimpath' },
    }),
}
