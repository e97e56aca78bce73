import { spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { checkout } from './paths.mjs'

/** A clone with no node_modules, on a machine whose apt-get and npm only record their calls. */
function freshClone(programs = {}) {
  const root = mkdtempSync(join(tmpdir(), 's3mount-preflight-'))
  onTestFinished(() => rmSync(root, { recursive: true }))
  for (const path of ['scripts/run', 'scripts/preflight', 'package-lock.json', 'src/go.mod']) {
    cpSync(join(checkout, path), join(root, path), { recursive: true })
  }
  for (const name of ['build', 'demo', 'cluster-exec']) {
    writeFileSync(join(root, `scripts/${name}.ts`), `console.log('ran', ...process.argv.slice(2))`)
  }
  const [bin, log] = [join(root, 'bin'), join(root, 'log')]
  mkdirSync(bin)
  writeFileSync(log, '')
  symlinkSync(process.execPath, join(bin, 'node'))
  symlinkSync('/usr/bin/dirname', join(bin, 'dirname'))
  const scripts = {
    go: 'echo go version go1.99.0 linux/amd64',
    ldconfig: '',
    flock: 'shift; exec "$@"',
    'apt-get': 'shift 2; echo apt-get "$@" >>"$LOG"',
    npm: 'echo npm "$@" >>"$LOG"',
    ...programs,
  }
  for (const [name, script] of Object.entries(scripts))
    writeFileSync(join(bin, name), `#!/bin/sh\n${script}\n`, { mode: 0o755 })
  return (args, variables = {}) => {
    const env = { PATH: bin, LOG: log, S3MOUNT_CACHE: join(root, 'cache'), ...variables }
    const asRoot = ['--map-root-user', join(root, 'scripts/run'), ...args]
    const { status, stdout, stderr } = spawnSync('/usr/bin/unshare', asRoot, { env, encoding: 'utf8', timeout: 50_000 })
    return { status, stdout, stderr, calls: readFileSync(log, 'utf8').split('\n').filter(Boolean) }
  }
}

test('every problem is said at once, and nothing is installed', () => {
  const run = freshClone({ go: 'echo go version go1.19.8 linux/amd64' })
  const { stderr, ...rest } = run(['demo'], { S3MOUNT_CLUSTER: 'kind', S3MOUNT_CACHE: '/dev/null/cache' })
  for (const words of ['PATH has go1.19.8', 'docker is not on PATH', 'cannot be written'])
    expect(stderr).toContain(words)
  expect(rest).toEqual({ status: 1, stdout: '', calls: [] })
})

test('missing packages are named, and go in with one update and one install while npm ci runs', () => {
  // Each of the two waits until the other has begun.
  const after = (other) => `until /bin/grep -q ^${other} "$LOG"; do /bin/sleep 0.01; done`
  const run = freshClone({
    'apt-get': `shift 2; echo apt-get "$@" >>"$LOG"; ${after('npm')}`,
    npm: `echo npm "$@" >>"$LOG"; ${after('apt-get')}`,
  })
  const { stdout, stderr, calls } = run(['build', 'two words'])
  expect(stderr).toContain('==> Installing Debian packages: default-jdk-headless maven\n')
  expect(calls.toSorted()).toEqual([
    'apt-get install --yes --no-remove --no-install-recommends default-jdk-headless maven',
    'apt-get update',
    'npm ci --loglevel=error',
  ])
  expect(stdout).toBe('ran two words\n')
})

test('a failed installation shows its output and stops the command', () => {
  const { status, stdout, stderr } = freshClone({ 'apt-get': 'echo "E: no mirror answers" >&2; exit 100' })(['build'])
  expect(stderr).toMatch(/update ended with 100\nE: no mirror answers/)
  expect({ status, stdout }).toEqual({ status: 1, stdout: '' })
})

test('cluster-exec starts no probe', () => {
  const record = 'echo "$0" >>"$LOG"'
  const { stdout, calls } = freshClone({ go: record, docker: record, python3: record, npm: '' })(['cluster-exec'])
  expect({ stdout, calls }).toEqual({ stdout: 'ran\n', calls: [] })
})
