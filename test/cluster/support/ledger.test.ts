// The tests of faults prove something only if the ledger notices what it is there to notice.
import { expect } from 'vitest'
import { failuresOutside, startLedger } from './ledger.ts'
import { test } from './tenant.ts'

test('a ledger passes a sound mount, and fails on a changed object, a wrong or failed read and another directory', async ({
  tenant,
}) => {
  await Promise.all([tenant.mount('data'), tenant.pod('job')])
  await tenant.sees('job', 'ls /mnt', 'data')
  const [sound, misread, emptied] = await Promise.all([1, 2, 3].map(() => startLedger(tenant)))
  const file = await sound.hold()
  expect(await file.close()).toBeUndefined()
  expect(await sound.finish()).toMatchObject({ errors: [] })
  const all = sound.lines
  const failingReads = (line) => line.replace(/^(\S+) read (\S+ \S+) .*/, '$1 read-error $2 Input/output error')
  sound.lines = new Set([...all].map(failingReads))
  await expect(sound.verify()).rejects.toThrow('successful reads')
  expect(failuresOutside([{ from: 0, to: 1 }], sound)).toContainEqual(expect.stringContaining('read-error'))
  expect(failuresOutside([{ from: 0, to: Date.now() }], sound)).toEqual([])
  sound.lines = all
  await tenant.bucket.put(`${sound.folder}1`, 'other')
  await expect(sound.verify()).rejects.toThrow('acknowledged writes that the bucket lacks')

  const seed = await tenant.bucket.bytes(`${misread.folder}0`)
  await tenant.bucket.put(`${misread.folder}0`, 'other')
  await (await misread.hold()).close()
  await tenant.bucket.put(`${misread.folder}0`, seed)
  await expect(misread.finish()).rejects.toThrow('reads that gave wrong bytes')

  await tenant.mount('data', { source: `s3://${tenant.bucket.name}/nothing`, readOnly: true })
  await emptied.comes(/empty/, () => true, 'an empty listing')
  await expect(emptied.finish()).rejects.toThrow('listings without our files')
})
