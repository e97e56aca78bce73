import { join } from 'node:path'
import { attempt, capture, type Env, type Options, type Result } from '../host/command.ts'
import { needPackages, PACKAGES } from '../host/debian.ts'
import { tempDir } from '../host/files.ts'
import { goModule } from '../host/paths.ts'
import { step } from '../host/progress.ts'
import { together } from '../host/together.ts'
import { judged, type Outcome } from './tally.ts'

/** See `go doc test2json`. */
interface Event {
  Action: string
  Package?: string
  Test?: string
  Output?: string
}

/** Counts the tests in `go test -json`'s output, and keeps the text of all but those that passed. */
export function readGoEvents(json: string): Outcome & { text: string } {
  const events = json.match(/^\{.*/gm)?.map((line) => JSON.parse(line) as Event) ?? []
  const nameOf = (event: Event): string => `${event.Package}: ${event.Test}`
  const tests = events.filter((event) => event.Test)
  const passed = tests.filter((event) => event.Action === 'pass').map(nameOf)
  const failures = tests
    .filter((event) => event.Action === 'fail' || event.Action === 'skip')
    .map((event) => `${nameOf(event)} (${event.Action})`)
  const quiet = new Set(passed)
  const text = events.map((event) => (quiet.has(nameOf(event)) ? '' : (event.Output ?? ''))).join('')
  return { passed: passed.length, failures, text }
}

/** Prints what did not pass in these runs of `go test -json`, and counts their tests. */
export function reportGoTests(results: Result[]): Outcome {
  const outcome = readGoEvents(results.map(({ stdout }) => stdout).join('\n'))
  process.stdout.write(outcome.text + results.map(({ stderr }) => stderr).join(''))
  return judged('go test', results.find(({ code }) => code !== 0)?.code ?? 0, outcome)
}

/**
 * By default the race detector maps its shadow memory anew for each large buffer, which costs a quarter of these tests'
 * CPU in page faults.
 */
const GORACE = 'clear_shadow_mmap_threshold=1073741824'

/** No debugger reads these binaries. As a variable, it also reaches the builds that tests start. */
const GOFLAGS = `${process.env.GOFLAGS ?? ''} -gcflags=all=-dwarf=false`

/**
 * The engine's tests serve mounts from their own process, so not all can overlap in one: a child that one of them starts
 * would close, and so store, the files that another has open. They are dealt out to this many processes instead.
 */
const ENGINE_PROCESSES = 3
const ENGINE = 's3mount.dev/fs/engine'
const TIMEOUT = '20m'

async function testEngine(binary: string, options: Options): Promise<Result[]> {
  const inPackage = { ...options, cwd: join(goModule, 'fs/engine') }
  const names = (await capture([binary, '-test.list=^(Test|Fuzz|Example)'], inPackage)).trim().split('\n')
  const asJson = ['go', 'tool', 'test2json', '-t', '-p', ENGINE]
  const flags = ['-test.v=test2json', '-test.paniconexit0', `-test.timeout=${TIMEOUT}`]
  return together(
    Array.from({ length: ENGINE_PROCESSES }, (_, share) => {
      const mine = names.filter((_name, index) => index % ENGINE_PROCESSES === share)
      return attempt([...asJson, binary, ...flags, `-test.run=^(${mine.join('|')})$`], inPackage)
    }),
  )
}

/** `store` is for the tests that do not choose one. */
export async function runGoTests(env: Env, store: 'seaweedfs' | 'minio'): Promise<Outcome> {
  // The race detector needs cgo.
  await needPackages(PACKAGES.raceDetector)
  const options = { cwd: goModule, env: { ...env, S3MOUNT_STORE: store, CGO_ENABLED: '1', GORACE, GOFLAGS } }
  // go vet runs as a linter.
  const goTest = ['go', 'test', '-race', '-vet=off']
  return step(`go test -race, on ${store}`, async () => {
    await using dir = await tempDir('go-test')
    const binary = join(dir.path, 'engine.test')
    // First, so that what all packages share is compiled once.
    await capture([...goTest, '-c', '-o', binary, ENGINE], options)
    const packages = (await capture(['go', 'list', './...'], options)).trim().split('\n')
    const others = packages.filter((name) => name !== ENGINE)
    const [engine, rest] = await together([
      testEngine(binary, options),
      // The tests wait much of the time, so more packages run at once than there are cores.
      attempt([...goTest, '-count=1', '-p=4', `-timeout=${TIMEOUT}`, '-json', ...others], options),
    ])
    return reportGoTests([...engine, rest])
  })
}
