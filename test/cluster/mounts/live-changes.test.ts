import { describe, expect } from 'vitest'
import { adminKeys, Bucket, readerKeys } from '../../support/bucket.ts'
import { eventually } from '../../support/eventually.ts'
import { LABEL, test } from '../support/tenant.ts'

describe.concurrent('a running pod', () => {
  test('gets a mount, follows its edits and loses it, all in the same container', async ({ tenant }) => {
    await tenant.pod('job')
    const identity = async () => {
      const { metadata, status } = await tenant.get('pod/job')
      const [{ containerID, restartCount }] = status.containerStatuses
      return { uid: metadata.uid, containerID, restartCount }
    }
    const before = await identity()
    expect(await tenant.exec('job', 'ls /mnt')).toBe('')

    await tenant.mount('sales')
    expect(await tenant.exec('job', 'cat /mnt/sales/hello.txt; echo written > /mnt/sales/out.txt')).toBe('hello')
    expect(await tenant.bucket.read('out.txt')).toBe('written\n')
    expect((await tenant.get('s3mount/sales')).status.pods).toEqual({ selected: 1, mounted: 1 })
    expect(await tenant.event('sales', 'Mounted')).toContain('/mnt/sales')

    await tenant.mount('sales', { source: `s3a://${tenant.bucket.name}/p/`, mountName: 'raw/Sales_2' })
    expect(await tenant.exec('job', 'ls /mnt /mnt/raw/Sales_2')).toBe('/mnt:\nraw\n\n/mnt/raw/Sales_2:\ninner.txt')
    expect(JSON.parse(await tenant.exec('job', 'cat /mnt/.s3mount/mounts.json')).mounts).toEqual([
      { name: 'sales', mountPoint: '/mnt/raw/Sales_2', source: `s3://${tenant.bucket.name}/p/`, readOnly: false },
    ])

    await tenant.kubectl('delete', 's3mount/sales')
    await tenant.sees('job', 'ls /mnt', '')
    expect(await tenant.bucket.keys()).toEqual(['hello.txt', 'out.txt', 'p/inner.txt'])
    expect(await identity()).toEqual({ ...before, restartCount: 0 })
  })

  test('has each change by the time that kubectl wait returns', async ({ tenant }) => {
    await Promise.all([tenant.pod('a'), tenant.pod('b')])
    for (let round = 0; round < 8; round++) {
      await tenant.bucket.put(`round-${round}/n`, String(round))
      const source = `s3://${tenant.bucket.name}/round-${round}`
      for (const name of [`new-${round}`, 'edited']) {
        await tenant.mount(name, { source })
        const seen = await Promise.all(['a', 'b'].map((pod) => tenant.exec(pod, `cat /mnt/${name}/n`)))
        expect(seen).toEqual([String(round), String(round)])
      }
    }
  })

  test('cannot write beside a mount, nor to one that is read-only', async ({ tenant }) => {
    await tenant.pod('job')
    await tenant.mount('data')
    expect(await tenant.failure('job', 'echo x > /mnt/typo/x')).toContain('No such file')
    expect(await tenant.failure('job', 'mkdir -p /mnt/typo')).toContain('Read-only file system')

    await tenant.mount('data', { readOnly: true })
    for (const script of ['echo x > /mnt/data/x', 'rm /mnt/data/hello.txt', 'mkdir /mnt/data/d']) {
      expect(await tenant.failure('job', script)).toContain('Read-only file system')
    }
    await tenant.mount('data', { readOnly: false })
    await tenant.exec('job', 'echo x > /mnt/data/x')
    expect(await tenant.bucket.keys()).toEqual(['hello.txt', 'p/inner.txt', 'x'])
  })

  test('keeps its mount through a bad edit, which still takes away what it restricts', async ({ tenant }) => {
    await tenant.pod('job')
    await tenant.mount('data')
    const bad = { source: 's3://no-such-bucket', mountName: 'moved' }
    await tenant.apply(tenant.mountManifest('data', bad))
    const { message } = await tenant.condition('s3mount/data', 'Ready', { status: 'False', reason: 'BucketNotFound' })
    expect(message).toMatch(/no-such-bucket does not exist.*Pods keep/)
    expect(await tenant.exec('job', 'echo x > /mnt/data/x; cat /mnt/data/hello.txt')).toBe('hello')
    await tenant.pod('later')
    expect(await tenant.exec('later', 'ls /mnt')).toBe('data')

    await tenant.apply(tenant.mountManifest('data', { ...bad, readOnly: true }))
    await eventually(async () => expect(await tenant.failure('job', ': > /mnt/data/x')).toContain('Read-only'))
  })

  test('follows its labels', async ({ tenant }) => {
    await tenant.pod('job')
    await tenant.mount('all')
    await tenant.mount('gold', { podSelector: { matchLabels: { tier: 'gold' } } })
    expect(await tenant.exec('job', 'ls /mnt')).toBe('all')
    await tenant.kubectl('label', 'pod/job', 'tier=gold')
    await tenant.sees('job', 'ls /mnt', 'all\ngold')
    await tenant.kubectl('label', 'pod/job', `${LABEL}-`)
    await tenant.sees('job', 'ls /mnt', '')
    await tenant.condition('pod/job', 's3mount.dev/MountsReady', { status: 'False', reason: 'NotLabelled' })
    await tenant.kubectl('label', 'pod/job', `${LABEL}=again`)
    await tenant.sees('job', 'ls /mnt', 'all\ngold')
  })

  test('finishes a file that it was writing when the mount was deleted', async ({ tenant }) => {
    await tenant.pod('job')
    await tenant.mount('data')
    const writer = tenant.exec(
      'job',
      'exec 3> /mnt/data/late; echo first >&3; echo > /mnt/data/opened; while ls /mnt | grep -q data; do sleep 0.1; done; echo second >&3',
    )
    await eventually(() => tenant.bucket.read('opened'))
    await tenant.kubectl('delete', 's3mount/data')
    await writer
    expect(await tenant.bucket.read('late')).toBe('first\nsecond\n')
  })

  test('loses the mount with its Secret, and gets it back with a new one', async ({ tenant }) => {
    await tenant.pod('job')
    await tenant.mount('data')
    await tenant.kubectl('delete', 'secret/aws')
    await tenant.sees('job', 'ls /mnt', '')
    await tenant.condition('s3mount/data', 'Ready', { status: 'False', reason: 'SecretNotFound' })
    await tenant.apply(tenant.secretManifest('aws', adminKeys))
    await tenant.ready('s3mount/data')
    expect(await tenant.exec('job', 'cat /mnt/data/hello.txt')).toBe('hello')
  })

  test('keeps a suspended mount as it is', async ({ tenant }) => {
    await tenant.pod('job')
    await tenant.mount('data')
    await tenant.mount('data', { suspend: true })
    const source = `s3://${tenant.bucket.name}/p`
    await tenant.apply(tenant.mountManifest('data', { suspend: true, source }))
    await tenant.condition('s3mount/data', 'Ready', { status: 'False', reason: 'Suspended' })
    expect(await tenant.exec('job', 'ls /mnt/data')).toBe('hello.txt\np')
    await tenant.mount('data', { source })
    expect(await tenant.exec('job', 'ls /mnt/data')).toBe('inner.txt')
  })

  test('keeps the older of two claims to a path, whichever is edited', async ({ tenant }) => {
    await tenant.pod('job')
    const source = `s3://${tenant.bucket.name}/p`
    await tenant.mount('oldest', { source })
    await tenant.mount('data')
    await tenant.apply(tenant.mountManifest('inside', { source, mountName: 'data/inside' }))
    await tenant.apply(tenant.mountManifest('oldest', { source, mountName: 'data' }))
    for (const name of ['inside', 'oldest']) {
      const stalled = await tenant.condition(`s3mount/${name}`, 'Stalled', { reason: 'MountPathConflict' })
      expect(stalled.message).toContain('S3Mount data')
    }
    expect(await tenant.exec('job', 'cat /mnt/data/hello.txt /mnt/oldest/inner.txt')).toBe('helloinner')

    await tenant.kubectl('delete', 's3mount/inside', 's3mount/data')
    await tenant.ready('s3mount/oldest')
    expect(await tenant.exec('job', 'ls /mnt /mnt/data')).toBe('/mnt:\ndata\n\n/mnt/data:\ninner.txt')
  })

  test.for(['s3mount/data', 'pod/job'])('sees past cache.ttl when %s is refreshed', async (object, { tenant }) => {
    await tenant.pod('job')
    await tenant.mount('data', { cache: { ttl: '1h' } })
    const size = 'stat -c %s /mnt/data/hello.txt'
    expect(await tenant.exec('job', size)).toBe('5')
    await tenant.bucket.put('hello.txt', 'hello again')
    // Past the default of a second, so that only the longer time explains the old answer.
    expect(await tenant.exec('job', `sleep 1.5; ${size}`)).toBe('5')
    await tenant.kubectl('annotate', object, 's3mount.dev/refresh=1')
    await tenant.sees('job', size, '11')
  })

  test('gets an Event for an upload that failed, since shells ignore the error', async ({ tenant }) => {
    await tenant.apply(tenant.secretManifest('aws', readerKeys))
    await tenant.pod('job')
    await tenant.mount('data')
    expect(await tenant.failure('job', 'cp /mnt/data/p/inner.txt /mnt/data/hello.txt')).toContain('Permission denied')
    expect(await tenant.event('job', 'UploadFailed')).toMatch(/^\/mnt\/data: .*hello\.txt.*AccessDenied/)
    expect(await tenant.bucket.read('hello.txt')).toBe('hello')
  })

  test('can do without conditional writes and checksums', async ({ tenant }) => {
    await tenant.pod('job')
    const race = 'exec 3>> /mnt/plain/log; echo theirs > /mnt/other/log; cat /mnt/other/hello.txt >&3'
    await Promise.all([tenant.mount('plain'), tenant.mount('other'), tenant.bucket.put('log', 'old')])
    await tenant.failure('job', race)
    expect(await tenant.bucket.read('log')).toBe('theirs\n')
    await tenant.mount('plain', { conditionalWrites: false, checksums: false })
    await tenant.exec('job', race)
    expect(await tenant.bucket.read('log')).toContain('hello')
  })

  test.for(['s3mount/data', 'pod/job'])('is checked again when %s is refreshed', async (object, { tenant }) => {
    const bucket = await new Bucket().create()
    await tenant.pod('job')
    await tenant.mount('data', { source: `s3://${bucket.name}`, interval: '24h' })
    await bucket.remove()
    await tenant.kubectl('annotate', object, 's3mount.dev/refresh=1')
    await tenant.condition('s3mount/data', 'Ready', { reason: 'BucketNotFound' })
  })
})
