import { join } from 'node:path'
import { readGoEvents } from '../checks/go-test.ts'
import { judged, type Outcome } from '../checks/tally.ts'
import { attempt, capture, type Env } from '../host/command.ts'
import { goModule } from '../host/paths.ts'

/** By package, the tests whose result depends on the store, and that need no more than a prefix. */
export const GO_TESTS = {
  store: ['TestWhichConditionsEachStoreIgnores'],
  engine: [
    'TestCloseStoresFilesOfEverySize',
    'TestAppendSeekAndTruncate',
    'TestUntouchedPartsAreCopiedOnTheServer',
    'TestTwoWritersNeverLoseAnUpdateSilently',
    'TestAnExclusiveCreateClaimsTheKeyAtOpen',
    'TestAReplacedObjectIsStaleAndNeverMixed',
    'TestOpenFilesFollowARename',
    'TestADirectoryReplacesOnlyAnEmptyOne',
    'TestALargeObjectIsRenamedInParts',
    'TestAPublishedFileKeepsItsTags',
    'TestManyTasksCommitByRenameAtOnce',
  ],
  conformance: [
    'TestPOSIXSuite',
    'TestRandomCallsAgreeWithALocalDisk',
    'TestEachEngineSeesWhatTheOtherClosed',
    'TestEveryAppendThatSucceededIsInTheObject',
    'TestExactlyOneExclusiveCreatorWins',
    'TestExactlyOneEnginePublishesAName',
    'TestARenameNeverDeletesWhatTheOtherEngineStored',
  ],
}

/** Of the package `engine`. */
export const KMS_TESTS = ['TestEveryKindOfWriteIsEncrypted', 'TestANameIsPublishedWhereTheStoreCannotCopyParts']

/** Puts PACKAGE.test into `dir` for each package. */
export async function buildGoTests(dir: string): Promise<void> {
  const packages = Object.keys(GO_TESTS).map((name) => `./fs/${name}`)
  const options = { cwd: goModule, env: { CGO_ENABLED: '0' } }
  await capture(['go', 'test', '-c', '-trimpath', '-vet=off', '-o', `${dir}/`, ...packages], options)
}

/** Ctrl-C does not reach the test: a process that is killed while it uses a mount that it serves can hang for good. */
export async function runGoTest(dir: string, pkg: string, name: string, env: Env): Promise<Outcome> {
  const test = [join(dir, `${pkg}.test`), '-test.v=test2json', '-test.timeout=20m', `-test.run=^${name}$`]
  const options = { cwd: join(goModule, 'fs', pkg), env, uninterruptible: true }
  const { code, stdout, stderr } = await attempt(['go', 'tool', 'test2json', '-p', pkg, ...test], options)
  const events = readGoEvents(stdout)
  const outcome = judged(name, code, events)
  if (outcome.failures.length > 0) process.stdout.write(events.text + stderr)
  return outcome
}
