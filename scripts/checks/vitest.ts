import { mkdtempDisposable, readFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, relative } from 'node:path'
import { attempt, capture, foreground, type Env, type Options } from '../host/command.ts'
import { checkout } from '../host/paths.ts'
import { judged, type Outcome } from './tally.ts'

export interface VitestReport {
  testResults: { name: string; status: string; assertionResults: TestResult[] }[]
}

interface TestResult {
  fullName: string
  status: string
  failureMessages?: string[]
}

/** With the start of its error, since a long run's summary may be all of the log that is kept. */
function describeFailure(file: string, { fullName, status, failureMessages = [] }: TestResult): string {
  const cause = failureMessages
    .flatMap((message) => message.split('\n'))
    .filter((line) => !line.includes('node_modules'))
  return [`${file}: ${fullName} (${status})`, ...cause.slice(0, 4).map((line) => line.slice(0, 300))].join('\n  ')
}

/** A skipped test fails, unless the user `filtered` the run: vitest reports the tests left out as skipped. */
export function readVitestReport(report: VitestReport, filtered: boolean): Outcome {
  const outcome: Outcome = { passed: 0, failures: [] }
  for (const { name, status, assertionResults: tests } of report.testResults) {
    const file = relative(checkout, name)
    const failed = tests.filter((test) => (filtered ? test.status === 'failed' : test.status !== 'passed'))
    outcome.passed += tests.filter((test) => test.status === 'passed').length
    outcome.failures.push(...failed.map((test) => describeFailure(file, test)))
    if (status === 'failed' && failed.length === 0) outcome.failures.push(file)
  }
  return outcome
}

type Project = 'local' | 'spark' | 'cluster' | 'release' | 'aws'

/** The project's files that these arguments of vitest select. */
export async function testFiles(project: Project, args: string[]): Promise<string[]> {
  const list = ['vitest', 'list', `--project=${project}`, ...args, '--filesOnly', '--json']
  const files = JSON.parse(await capture(list, { cwd: checkout })) as { file: string }[]
  return files.map(({ file }) => relative(checkout, file))
}

/** One of several runs that share a command's arguments. */
interface Part {
  files: string[]
  /** Prints the output when the run has ended, so that it does not mix with that of another. */
  holdOutput: boolean
}

async function printAfterwards(argv: string[], options: Options): Promise<number> {
  const { code, stdout, stderr } = await attempt(argv, options)
  process.stdout.write(stdout + stderr)
  return code
}

export async function runVitest(
  project: Project,
  args: string[],
  { prefix = [], env, part }: { prefix?: string[]; env: Env; part?: Part },
): Promise<Outcome> {
  await using dir = await mkdtempDisposable(join(tmpdir(), 's3mount-vitest-'))
  const report = join(dir.path, 'report.json')
  const reporters = ['--reporter=default', '--reporter=json', `--outputFile.json=${report}`]
  const argv = [...prefix, 'vitest', 'run', `--project=${project}`, ...reporters, ...args]
  // As arguments, the files would add to the user's filters and not narrow them. vitest.config.ts reads this.
  const options = { cwd: checkout, env: { ...env, ...(part && { S3MOUNT_TEST_FILES: JSON.stringify(part.files) }) } }
  const code = await (part?.holdOutput ? printAfterwards : foreground)(argv, options)
  const filtered = args.length > 0
  const outcome = readVitestReport(JSON.parse(await readFile(report, 'utf8')) as VitestReport, filtered)
  // The tests that a filter names may all be in other parts.
  return part && filtered && code === 0 ? outcome : judged('vitest', code, outcome)
}
