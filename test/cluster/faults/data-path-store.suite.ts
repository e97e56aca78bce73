import { expect } from 'vitest'
import { hang } from '../../stand-ins/gateway/hang.ts'
import { Bucket } from '../../support/bucket.ts'
import { eventually } from '../../support/eventually.ts'
import { down, losingAnswers, slow, throttling } from '../support/s3-failures.ts'
import { engineOf, enginesOf, SPOOLS } from '../support/node-processes.ts'
import { onNode } from '../support/kubectl.ts'
import { startLedger } from '../support/ledger.ts'
import { test } from '../support/tenant.ts'

/** The least that the chart allows. The release must have it. */
export const SPOOL_MIB = 64

/** These tests mostly wait, several at once. */
const GENTLE = { pause: 0.5, patience: 120_000 }

const uidOf = async (tenant, pod) => (await tenant.get(`pod/${pod}`)).metadata.uid

/** Runs `work` beside ledgers that must see no error and never stand still for as long as a deadline. */
async function unaffected(ledgers, work) {
  await work()
  for (const ledger of ledgers) {
    await ledger.advances()
    const { errors, longestGap } = await ledger.finish()
    expect(errors).toEqual([])
    expect(longestGap).toBeLessThan(15_000)
  }
}

export function storeFaults(aws) {
  test.for([
    { name: 'silent', fault: hang, seconds: 54 },
    { name: 'down', fault: down, seconds: 30 },
  ])(
    'while S3 is $name, calls fail at a deadline, other mounts work and pods go',
    async ({ name, fault, seconds }, { tenant }) => {
      const bucket = await new Bucket().create()
      await Promise.all([tenant.mount('data'), tenant.mount('other', { source: `s3://${bucket.name}` })])
      await Promise.all([tenant.pod('job'), tenant.pod('doomed')])
      const [ledger, doomed, other] = await Promise.all(
        [{}, { pod: 'doomed' }, { mount: 'other', bucket }].map((where) =>
          startLedger(tenant, { ...GENTLE, ...where }),
        ),
      )
      const [file, uid] = await Promise.all([ledger.hold(), uidOf(tenant, 'doomed'), doomed.hold()])

      await unaffected([other], async () => {
        const end = aws.gateway.add(tenant.bucket.name, fault())
        const began = Date.now()
        await doomed.collect()
        const killSoon = 'timeout --foreground --signal=KILL 1 stat /mnt/data/absent || echo $?'
        const [failure, gone, killed] = await Promise.all([
          ledger.comes(/-error/, ({ ended }) => ended > began, 'a failed call'),
          tenant.kubectl('delete', 'pod/doomed', '--timeout=120s').then(() => Date.now() - began),
          tenant.exec('job', `SECONDS=0; ${killSoon} $SECONDS`),
        ]).finally(end)
        const waited = failure.ended - failure.began
        const recovery = await ledger.advances()
        const times = [waited, gone, recovery].map(Math.round)
        console.info(
          `S3 ${name}: an error after ${times[0]} ms, a pod gone in ${times[1]}, a write ${times[2]} after its return`,
        )
        const [status, lingered] = killed.split(' ').map(Number)
        expect(status).toBe(137)
        expect(lingered, 'seconds that a killed process stayed').toBeLessThan(20)
        expect(failure.text).toContain('Input/output error')
        expect(waited).toBeGreaterThan(29_000)
        expect(waited).toBeLessThan((seconds + 10) * 1000)
      })
      expect(await file.close()).toBeUndefined()
      expect(await enginesOf(uid)).toEqual([])
      await Promise.all([ledger.finish(), doomed.verify()])
    },
  )

  test('a store that is slow, throttles or loses answers causes no error', async ({ tenant }) => {
    await tenant.mount('data')
    await tenant.pod('job')
    const ledger = await startLedger(tenant, GENTLE)
    for (const fault of [slow(500), throttling(), losingAnswers()]) {
      const end = aws.gateway.add(tenant.bucket.name, fault)
      // The writer takes turns at close, fsync and rename.
      for (let write = 0; write < 3; write++) await ledger.advances()
      end()
    }
    const statuses = aws.gateway.requests(tenant.bucket.name).map(({ status }) => status)
    expect(statuses).toEqual(expect.arrayContaining([500, 503]))
    expect((await ledger.finish()).errors).toEqual([])
  })

  test('a full spool or disk gives ENOSPC until there is room, and spares other pods', async ({ tenant }) => {
    await tenant.mount('data')
    await Promise.all([tenant.pod('job'), tenant.pod('neighbour')])
    const [ledger, neighbour] = await Promise.all(
      ['job', 'neighbour'].map((pod) => startLedger(tenant, { ...GENTLE, pod })),
    )

    await unaffected([neighbour], async () => {
      // Each file is less than a part, so none can be sent before it is closed, and all stay open until one fails.
      const fill = `
        cd /mnt/data
        for n in $(seq ${Math.ceil(SPOOL_MIB / 7)}); do
          { head -c 7M /dev/zero; until [ -e /dev/shm/full ]; do sleep 0.2; done; } |
            { dd of=fill-$n bs=1M status=none 2>&1 && echo "stored fill-$n" || : > /dev/shm/full; } &
        done
        wait`
      const said = await tenant.exec('job', fill)
      expect(said).toContain('No space left on device')
      for (const key of said.match(/(?<=stored )\S+/g)) expect((await tenant.bucket.bytes(key)).length).toBe(7 << 20)
      await ledger.advances()

      const outOfOrder = () =>
        tenant.exec(
          'job',
          'dd if=/dev/zero of=/mnt/data/hole bs=64K seek=16 count=1 status=none 2>&1 && echo stored || :',
        )

      // A disk with no free block, in the place of this engine's spool.
      const pid = await engineOf(await uidOf(tenant, 'job'))
      const owner = await onNode('stat', '-c', '%u', `/proc/${pid}`)
      const spool = `${SPOOLS}/engine-${owner}`
      await onNode('mount', '-N', pid, '-n', '-t', 'tmpfs', '-o', `size=4k,uid=${owner}`, 'full', spool)
      try {
        await eventually(() => onNode('fallocate', '-l', '4096', `/proc/${pid}/root${spool}/ballast`))
        expect(await outOfOrder()).toContain('No space left on device')
        // Small files that are written in order need no disk.
        await ledger.advances()
      } finally {
        // umount reads /proc/self, which the container has only for its own processes.
        await onNode('nsenter', '-t', pid, '--pid', 'umount', '-N', `/proc/${pid}/ns/mnt`, '-n', '--lazy', spool)
      }
      expect(await outOfOrder()).toBe('stored')
    })
    await ledger.finish()
  })
}
