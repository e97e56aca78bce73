// @module-tag exclusive
// @module-tag full
import { expect } from 'vitest'
import { upgradeRelease } from '../support/release.ts'
import { test } from '../support/tenant.ts'

test("a list of allowed buckets takes the others out of a running pod, and they are back once it's gone", async ({
  tenant,
}) => {
  await tenant.mount('usual')
  await tenant.pod('job')
  await tenant.sees('job', 'ls /mnt', 'usual')

  const restore = await upgradeRelease({
    trust: { allowedBuckets: [{ namespaces: [tenant.namespace], buckets: ['another'] }] },
  })
  try {
    const { message } = await tenant.condition('s3mount/usual', 'Ready', { status: 'False', reason: 'NotAllowed' })
    expect(message).toContain(`may not mount bucket ${tenant.bucket.name}`)
    await tenant.sees('job', 'ls /mnt', '')
  } finally {
    await restore()
  }
  await tenant.sees('job', 'cat /mnt/usual/hello.txt', 'hello')
})
