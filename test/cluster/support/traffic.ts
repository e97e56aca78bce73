import { createHash, randomBytes } from 'node:crypto'
import { expect } from 'vitest'
import { eventually } from '../../support/eventually.ts'

/** Larger than the engine reads ahead of a slow reader, so that the open file needs S3 again at the end. */
const LARGE = randomBytes(24 << 20)

// One file is read and one written through descriptors that stay open throughout. Others are opened on every turn.
const SCRIPT = `
  set -o pipefail
  cd /mnt/data
  exec 3< large 4> journal
  {
    turn=0
    until [ -e stop ]; do
      dd bs=1k count=1 status=none <&3
      [ "$(cat hello.txt)" = hello ]
      turn=$((turn + 1))
      echo $turn | dd of=turn conv=fsync status=none
      echo $turn >&4
      sleep 0.3
    done
    cat <&3
  } | sha256sum
  sync journal`

/** Reads and writes /mnt/data in the pod `job` while `work` runs. Fails on any error, lost byte or remount. */
export async function underTraffic(tenant, work) {
  const { bucket } = tenant
  const mountLine = () => tenant.exec('job', 'grep " /mnt/data " /proc/self/mountinfo')
  const turn = async () => Number(await bucket.read('turn'))
  const passes = (count) => eventually(async () => expect(await turn()).toBeGreaterThan(count))
  await bucket.put('large', LARGE)
  const before = await mountLine()

  const traffic = tenant.exec('job', SCRIPT)
  async function meanwhile() {
    try {
      await passes(0)
      await work()
      await passes((await turn()) + 1)
    } finally {
      await bucket.put('stop', 'now')
    }
  }
  const [digest] = await Promise.all([traffic, meanwhile()])

  expect(digest).toContain(createHash('sha256').update(LARGE).digest('hex'))
  expect(await bucket.read('journal')).toBe(Array.from({ length: await turn() }, (_, i) => `${i + 1}\n`).join(''))
  expect(await mountLine()).toBe(before)
}
