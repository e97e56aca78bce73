import { join } from 'node:path'
import { capture, run } from '../host/command.ts'
import { checkout, goModule } from '../host/paths.ts'
import { staticcheckDir } from '../tools/catalog.ts'
import { GO_ENV } from '../tools/go.ts'

// With the build's settings, the Go linters reuse its compiled packages.
const inGoModule = { cwd: goModule, env: GO_ENV }

async function gofmt(): Promise<void> {
  const files = await capture(['gofmt', '-l', goModule])
  if (files) throw new Error(`these files are not formatted. Run: npm run format\n${files}`)
}

export const LINTERS: Record<string, () => Promise<void>> = {
  prettier: () => run(['prettier', '--check', '--log-level=warn', '.'], { cwd: checkout }),
  oxlint: () => run(['oxlint', '--type-aware', '--deny-warnings'], { cwd: checkout }),
  tsc: () => run(['tsc'], { cwd: checkout }),
  gofmt,
  'go vet': () => run(['go', 'vet', '-trimpath', './...'], inGoModule),
  staticcheck: async () =>
    run([join(await staticcheckDir(), 'staticcheck'), './...'], {
      cwd: goModule,
      env: { ...GO_ENV, GOFLAGS: '-trimpath' },
    }),
}
