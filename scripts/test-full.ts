import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { reportGoTests } from './checks/go-test.ts'
import { judged, Tally, type Outcome } from './checks/tally.ts'
import { attempt, foreground, run } from './host/command.ts'
import { tempDir } from './host/files.ts'
import { main } from './host/main.ts'
import { goModule } from './host/paths.ts'
import { step } from './host/progress.ts'
import { withStore } from './store/temporary.ts'

const USAGE = `Usage: npm run test:full [-- PART [ARGS...]]

With no PART, all of them run.
  local [ARGS]    what npm test runs; ARGS go to vitest
  cluster [ARGS]  what npm run test:cluster runs, and what is too long for it; ARGS go to vitest
  seeds [RANGE]   random calls on a mount, compared with a local disk (default: 1-200)
  scale [SIZE]    the controller with thousands of pods; SIZE is scale (the default) or scale-tenth
  release [ARGS]  two releases into a registry on loopback, and installs from them; ARGS go to vitest`

const script = (name: string): string[] => [join(import.meta.dirname, 'run'), name]

/** Runs a command that counts its tests, in the full tier. It names its own failures. */
async function fullTierOf(name: string, args: string[]): Promise<Outcome> {
  await using dir = await tempDir('tally')
  const S3MOUNT_TALLY = join(dir.path, 'tally')
  await writeFile(S3MOUNT_TALLY, '0 0\n')
  const code = await foreground([...script(name), ...args], { env: { S3MOUNT_TIER: 'full', S3MOUNT_TALLY } })
  const lastLine = (await readFile(S3MOUNT_TALLY, 'utf8')).trim().split('\n').at(-1) ?? ''
  const [passed = 0, failed = 0] = lastLine.split(' ').map(Number)
  const failures = Array.from({ length: failed }, (_, index) => `${name}: failure ${index + 1} of ${failed}, above`)
  return judged(name, code, { passed, failures })
}

function seeds([range = '1-200']: string[]): Promise<Outcome> {
  const goTest = ['go', 'test', '-count=1', '-timeout=2h', '-json', './fs/conformance/']
  return withStore((store) =>
    step(`Running the seeds ${range}`, async () =>
      reportGoTests([
        await attempt(goTest, { cwd: goModule, env: { ...store, S3MOUNT_TIER: 'full', S3MOUNT_SEEDS: range } }),
      ]),
    ),
  )
}

/** The run is one test: it fails unless every mount reaches its pods, and again after the controller is killed. */
async function scale([size = 'scale']: string[]): Promise<Outcome> {
  await run([...script('bench'), size])
  return { passed: 1, failures: [] }
}

const PARTS: Record<string, (args: string[]) => Promise<Outcome>> = {
  local: (args) => fullTierOf('test', args),
  cluster: (args) => fullTierOf('test-cluster', args),
  seeds,
  scale,
  // Last, because it leaves a running cluster without the chart.
  release: (args) => fullTierOf('test-release', args),
}

await main(async ([chosen, ...args]) => {
  if (chosen === '--help') return console.log(USAGE)
  const parts = Object.entries(PARTS).filter(([name]) => chosen === undefined || name === chosen)
  if (parts.length === 0) throw new Error(`there is no part "${chosen}".\n${USAGE}`)
  const tally = new Tally()
  for (const [name, part] of parts) await tally.check(name, () => part(args))
  return tally.finish()
})
