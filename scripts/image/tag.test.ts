import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { checkout } from '../host/paths.ts'
import { contentTag } from './tag.ts'

function tagChangesWith(file) {
  const context = mkdtempSync(join(tmpdir(), 's3mount-tag-'))
  onTestFinished(() => rmSync(context, { recursive: true }))
  copyFileSync(join(checkout, '.dockerignore'), join(context, '.dockerignore'))
  mkdirSync(dirname(join(context, file)), { recursive: true })
  const [before, after] = ['one', 'two'].map((text) => {
    writeFileSync(join(context, file), text)
    return contentTag(context)
  })
  return before !== after
}

test.each([
  'Dockerfile',
  '.npmrc',
  'package-lock.json',
  'scripts/build/bundle.ts',
  'src/bin/agent.ts',
  'src/fs/a/b.go',
])('an edit to %s gives a new image', (file) => expect(tagChangesWith(file)).toBe(true))

test.each(['README.md', 'charts/s3mount/values.yaml', 'src/plan/a.test.ts', 'src/fs/a/b_test.go'])(
  'an edit to %s builds nothing',
  (file) => expect(tagChangesWith(file)).toBe(false),
)
