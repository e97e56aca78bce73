import { readFileSync } from 'node:fs'
import { mkdir, mkdtemp, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { attempt } from '../host/command.ts'
import { parseMounts } from '../host/mounts.ts'
import { Services } from '../host/services.ts'
import { statusMiB } from './figures.ts'
import type { Lab } from './lab.ts'
import { COMMANDS, type Mounter, type Source } from './tools.ts'

export interface Mounted extends AsyncDisposable {
  path: string
  /** The most memory that the tool has had resident. */
  peakBytes(): number
}

/** A new process, which serves a whole bucket at `at`, or else in a new place. */
export async function mount(lab: Lab, tool: Mounter, source: Source, at?: string): Promise<Mounted> {
  const dir = await mkdtemp(join(lab.dir, `${tool}-`))
  const [path, cacheDir] = [at ?? join(dir, 'mount'), join(dir, 'cache')]
  await Promise.all([mkdir(path), mkdir(cacheDir)])
  await using stack = new AsyncDisposableStack()
  stack.defer(async () => {
    await attempt(['fusermount3', '-u', '-z', path])
    await rm(cacheDir, { recursive: true })
  })
  const services = stack.use(new Services(dir, 'tied'))
  const [argv, env] = COMMANDS[tool]({ ...lab, ...source, path, cacheDir })
  services.start(tool, argv, { ...env, TMPDIR: dir, AWS_EC2_METADATA_DISABLED: 'true' })
  await services.waitFor(`${tool}'s mount`, () => parseMounts().some((mounted) => mounted.path === path))
  const pid = parseInt(readFileSync(join(dir, `${tool}.pid`), 'utf8'))
  const cleanUp = stack.move()
  return {
    path,
    peakBytes: () => statusMiB(readFileSync(`/proc/${pid}/status`, 'utf8'), 'VmHWM') * 2 ** 20,
    [Symbol.asyncDispose]: () => cleanUp.disposeAsync(),
  }
}
