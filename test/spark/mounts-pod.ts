import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import {
  copyFileSync,
  cpSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmdirSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect } from 'vitest'
import { removeTree } from '../../scripts/host/mounts.ts'
import { eventually } from '../support/eventually.ts'

const ENGINE = join(import.meta.dirname, '../../dist/s3mount-fs')
const PYTHON = join(import.meta.dirname, '../../src/python')

/** A root such as a pod has at /mnt: the jar, its table, and an engine for each mount. */
export class PodRoot {
  /** Local space outside the root. */
  scratch = mkdtempSync(join(tmpdir(), 's3mount-spark-'))
  root = join(this.scratch, 'moved-root')
  #engines = new Map()
  #listed = new Map()

  constructor(jar) {
    mkdirSync(join(this.root, '.s3mount'), { recursive: true })
    copyFileSync(jar, join(this.root, '.s3mount/s3mount.jar'))
    cpSync(PYTHON, join(this.root, '.s3mount/python'), { recursive: true })
    this.#writeTable()
    // The C library picks its messages by the locale's name alone.
    cpSync('/usr/lib/locale/C.utf8', join(this.scratch, 'locales/de_DE'), { recursive: true })
    mkdirSync(join(this.scratch, 'bin'))
    writeFileSync(join(this.scratch, 'commands'), '')
    for (const name of ['chmod', 'ls', 'stat']) {
      const real = execFileSync('which', [name], { encoding: 'utf8' }).trim()
      const script = `#!/bin/sh\necho "${name} $*" >> "\${0%/bin/*}/commands"\nexec ${real} "$@"\n`
      writeFileSync(join(this.scratch, 'bin', name), script, { mode: 0o755 })
    }
  }

  /** Names are ASCII, as in an image with no locale. The system's errors are German, so that no code can read them. */
  get env() {
    return {
      _JAVA_OPTIONS: `-javaagent:${this.root}/.s3mount/s3mount.jar`,
      PATH: `${this.scratch}/bin:${process.env.PATH}`,
      PYTHONPATH: join(this.root, '.s3mount/python'),
      LOCPATH: join(this.scratch, 'locales'),
      LC_ALL: undefined,
      LANGUAGE: undefined,
      LANG: 'C',
      LC_CTYPE: 'C',
      LC_MESSAGES: 'de_DE',
    }
  }

  /** Each chmod, ls and stat that was started under `env`. */
  commands() {
    return readFileSync(join(this.scratch, 'commands'), 'utf8').split('\n')
  }

  async add(path, bucket, endpoint = bucket.endpoint) {
    const dir = join(this.root, path)
    mkdirSync(dir, { recursive: true })
    const args = ['mount', `s3://${bucket.name}`, dir, '--endpoint', endpoint, '--path-style']
    const engine = spawn(ENGINE, args, { stdio: ['ignore', 'ignore', 'pipe'] })
    this.#engines.set(path, { engine, closed: once(engine, 'close') })
    let log = ''
    engine.stderr.on('data', (text) => (log += text))
    await eventually(() => expect(log).toContain('is mounted'))
    this.list(path, { source: `s3://${bucket.name}/` })
  }

  /** Changes what the table says of a mount. */
  list(path, fields) {
    const entry = { name: path.replaceAll('/', '-'), mountPoint: `${this.root}/${path}`, readOnly: false }
    this.#listed.set(path, { ...entry, ...this.#listed.get(path), ...fields })
    this.#writeTable()
  }

  /** The first half of a removal, which leaves the table out of date. */
  async unmount(path) {
    const { engine, closed } = this.#engines.get(path)
    this.#engines.delete(path)
    engine.kill('SIGTERM')
    await closed
  }

  forget(path) {
    rmdirSync(join(this.root, path))
    this.#listed.delete(path)
    this.#writeTable()
  }

  async remove() {
    await Promise.all([...this.#engines.keys()].map((path) => this.unmount(path)))
    await removeTree(this.scratch)
  }

  #writeTable() {
    const file = join(this.root, '.s3mount/mounts.json')
    writeFileSync(`${file}.new`, JSON.stringify({ mounts: [...this.#listed.values()] }))
    renameSync(`${file}.new`, file)
  }
}
