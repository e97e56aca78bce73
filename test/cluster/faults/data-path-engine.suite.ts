import { randomBytes } from 'node:crypto'
import { expect } from 'vitest'
import { uniqueName } from '../../support/bucket.ts'
import { eventually } from '../../support/eventually.ts'
import {
  allEngines,
  engineOf,
  enginesOf,
  signal,
  spools,
  stackedAt,
  withoutMounter,
} from '../support/node-processes.ts'
import { onNode, system } from '../support/kubectl.ts'
import { startLedger } from '../support/ledger.ts'
import { test } from '../support/tenant.ts'

const ENGINES = '/var/lib/s3mount/engines'
export const BROKEN = /not connected|connection abort/

/** The pod `job` with a ledger on /mnt/data. */
export async function running(tenant, options) {
  await tenant.mount('data')
  await tenant.pod('job')
  const { metadata } = await tenant.get('pod/job')
  return { uid: metadata.uid, ledger: await startLedger(tenant, options) }
}

export async function warnings(tenant) {
  const { items } = await tenant.get('events')
  return items.filter(({ source, type }) => source.component === 's3mount' && type === 'Warning')
}

export async function expectNothingLeftOver(tenant) {
  expect((await tenant.get('pod/job')).status.containerStatuses[0].restartCount).toBe(0)
  expect(await stackedAt(tenant, 'job', '/mnt/data')).toBeLessThanOrEqual(2)
  await eventually(async () => expect(await spools()).toHaveLength((await allEngines()).length))
}

/** Moves a process into a new cgroup with 1 MiB of memory. On cgroup v2, only one without processes can have such children. */
async function starve(pid) {
  const v1 = /^\d+:memory:(.*)/m.exec(await onNode('cat', `/proc/${pid}/cgroup`))
  const dir = `/sys/fs/cgroup${v1 ? `/memory${v1[1]}` : ''}/${uniqueName('starved')}`
  const [limit, noSwap, events] = v1
    ? ['memory.limit_in_bytes', 'memory.swappiness', 'memory.oom_control']
    : ['memory.max', 'memory.swap.max', 'memory.events']
  const script = 'mkdir "$0"; cd "$0"; echo 1M > "$1"; [ ! -e "$2" ] || echo 0 > "$2"; echo "$3" > cgroup.procs'
  await onNode('sh', '-ec', script, dir, limit, noSwap, pid)
  return {
    kills: async () => Number(/^oom_kill (\d+)/m.exec(await onNode('cat', `${dir}/${events}`))[1]),
    [Symbol.asyncDispose]: () => eventually(() => onNode('rmdir', dir)),
  }
}

/** Faults that touch one pod's engine alone, and so may run beside others. */
export function engineFaults() {
  test('an engine that hangs is replaced, and its deleted pod goes', async ({ tenant }) => {
    const { uid, ledger } = await running(tenant)
    // The kernel lets no process end until the engine has answered the close of its files.
    await ledger.hold()
    const stopped = await signal('STOP', await engineOf(uid))
    await ledger.collect()
    await tenant.kubectl('delete', 'pod/job', '--timeout=90s')
    console.info(`The pod was gone ${Date.now() - stopped} ms after its engine hung`)
    expect(await enginesOf(uid)).toEqual([])
    expect(await onNode('cat', '/proc/self/mountinfo')).not.toContain(uid)
    await ledger.verify()
  })

  test('paths work in the same container after an engine is killed for memory', async ({ tenant }) => {
    await tenant.bucket.put('large', randomBytes(16 << 20))
    const { uid, ledger } = await running(tenant)
    {
      await using cgroup = await starve(await engineOf(uid))
      // What the engine has already is not counted, but reading ahead takes more. It may die before this read or in it.
      await tenant.exec('job', 'cat /mnt/data/large > /dev/null || true')
      await eventually(async () => expect(await cgroup.kills()).toBeGreaterThan(0))
    }
    await ledger.advances()
    expect(await tenant.event('job', 'EngineRestarted')).toContain('killed')
    await ledger.finish()
    await expectNothingLeftOver(tenant)
  })
}

/** Faults that touch every engine of the node. */
export function mounterFaults() {
  test('a lost mounter shows on its pods and their S3Mount, while it is away and afterwards', async ({ tenant }) => {
    const { ledger } = await running(tenant)
    const file = await ledger.hold()
    await withoutMounter(async () => {
      const away = { status: 'False', reason: 'MountFailed', message: expect.stringContaining('s3mount-mounter pod') }
      await tenant.condition('pod/job', 's3mount.dev/MountsReady', away)
      await tenant.condition('s3mount/data', 'Ready', away)
    })
    await tenant.event('job', 'EngineRestarted', 's3mount-mounter on this node was restarted')
    await tenant.condition('pod/job', 's3mount.dev/MountsReady', { status: 'True' })
    await tenant.verified('data')
    expect(await file.close()).toMatch(BROKEN)
    await ledger.finish()
  })

  test('recovery that keeps failing backs off, gives a few Events, and ends when it can', async ({ tenant }) => {
    const { uid, ledger } = await running(tenant)
    const chmod = (mode) => onNode('find', ENGINES, '-type', 'f', '-exec', 'chmod', mode, '{}', '+')
    async function failures() {
      const log = await system('logs', '-l', 'app.kubernetes.io/component=mounter', '--tail=-1')
      return log.split('\n').filter((line) => line.includes(uid) && line.includes('cannot start the engine'))
    }
    try {
      await chmod('644')
      const killed = await signal('KILL', await engineOf(uid))
      await eventually(async () => expect((await failures()).length).toBeGreaterThanOrEqual(7))
      const { message } = await tenant.condition('pod/job', 's3mount.dev/MountsReady', { status: 'False' })
      expect(message).toContain('cannot start the engine')
      // Pauses that double from 25 ms make seven attempts last 3 s.
      expect(Date.parse(JSON.parse((await failures())[6]).time) - killed).toBeGreaterThan(1500)
      expect(await tenant.failure('job', 'ls /mnt/data')).toMatch(BROKEN)
    } finally {
      await chmod('755')
    }
    await ledger.advances()
    await tenant.condition('pod/job', 's3mount.dev/MountsReady', { status: 'True' })
    await tenant.event('job', 'EngineRestarted')
    expect((await warnings(tenant)).length).toBeLessThanOrEqual(4)
    await ledger.finish()
    await expectNothingLeftOver(tenant)
  })
}
