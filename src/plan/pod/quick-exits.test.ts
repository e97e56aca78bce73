import { expect, test } from 'vitest'
import { quickExits } from './quick-exits.ts'

const WITH_JAR = [{ name: '_JAVA_OPTIONS', value: '-javaagent:/mnt/.s3mount/s3mount.jar -Xmx1g' }]
const ended = (exitCode, seconds) => ({
  terminated: { exitCode, startedAt: '2026-01-01T00:00:00Z', finishedAt: `2026-01-01T00:00:${seconds}Z` },
})

test.for([
  ['has just exited', WITH_JAR, { state: ended(1, '01') }, true],
  ['waits for its next try', WITH_JAR, { state: { waiting: {} }, lastState: ended(1, '00') }, true],
  ['runs again', WITH_JAR, { state: { running: {} }, lastState: ended(1, '00') }, false],
  ['succeeded at its next try', WITH_JAR, { state: ended(0, '01'), lastState: ended(1, '00') }, false],
  ['ran for a while', WITH_JAR, { state: ended(1, '30') }, false],
  ['exited with another code', WITH_JAR, { state: ended(2, '00') }, false],
  [
    'has only an agent of its own',
    [{ name: '_JAVA_OPTIONS', value: '-javaagent:/a.jar' }],
    { state: ended(1, '00') },
    false,
  ],
])('whether the jar may have stopped a container that %s', ([, env, status, suspected]) => {
  expect(quickExits([{ name: 'app', env }], [Object.assign({ name: 'app' }, status)])).toEqual(suspected ? ['app'] : [])
})
