import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { TESTED_SPARK_VERSIONS, sparkHome } from '../../scripts/spark/distributions.ts'
import { buildJar } from '../../scripts/spark/jar.ts'
import { refusal } from '../stand-ins/gateway/answer.ts'
import { startGateway } from '../stand-ins/gateway/gateway.ts'
import { Bucket } from '../support/bucket.ts'
import { eventually } from '../support/eventually.ts'
import { PodRoot } from './mounts-pod.ts'
import { localSession } from './session.ts'

describe.each(TESTED_SPARK_VERSIONS)('Spark %s with no S3A', (version) => {
  const bucket = new Bucket()
  let pod, root, gateway, spark

  beforeAll(async () => {
    pod = new PodRoot(await buildJar())
    root = pod.root
    spark = localSession(await sparkHome(version), { env: pod.env, cwd: pod.scratch })
    gateway = await startGateway()
    await bucket.create({ 'in/a.txt': 'one\ntwo\n' })
    // Two engines on one bucket, as two pods would have.
    await Promise.all(['sales', 'other/pod'].map((path) => pod.add(path, bucket, gateway.url)))
    await spark.run(readFileSync(join(import.meta.dirname, 'mounts.py'), 'utf8'), { root, scratch: pod.scratch })
  })

  afterAll(async () => {
    await spark?.stop()
    await pod?.remove()
    gateway?.[Symbol.dispose]()
  })

  const files = async (prefix) => (await bucket.keys()).filter((key) => key.startsWith(prefix) && !key.endsWith('/'))
  const commandsOnMounts = () => pod.commands().filter((line) => line.includes(`${root}/sales`))

  /** Waits until all that the JVM has printed is in the log. */
  async function flushLog() {
    const mark = crypto.randomUUID()
    await spark.run('jvm.System.err.println(mark)', { mark })
    await eventually(() => expect(spark.log).toContain(mark))
  }

  function behave(behaviour) {
    const end = gateway.add(bucket.name, behaviour)
    onTestFinished(() => void end())
  }

  const deny = (matches) =>
    behave((request, next) => (matches(request) ? refusal(request, 403, 'AccessDenied') : next()))

  /** Holds the first write of each of these keys until the second has come: both engines then saw the name free. */
  function collide(prefix) {
    const waiting = new Map()
    behave(async (request, next) => {
      if (request.method !== 'PUT' || !request.key.startsWith(prefix)) return next()
      if (waiting.has(request.key)) waiting.get(request.key)()
      else await new Promise((resolve) => waiting.set(request.key, resolve))
      return next()
    })
  }

  test('every spelling reads the mount, and names its files in that spelling', async () => {
    const dirs = [`${root}/sales`, `file:${root}/sales`, 'dbfs:/mnt/sales', 'dbfs:/sales', 'dbfs:///mnt/other/pod']
    const read = `
      frame = spark.read.text([f'{dir}/i*' for dir in dirs])
      [row[0] for row in frame.selectExpr('concat(input_file_name(), " ", value)').collect()]`
    const shown = [`file:${root}/sales`, `file:${root}/sales`, 'dbfs:/mnt/sales', 'dbfs:/sales', 'dbfs:/mnt/other/pod']
    expect((await spark.run(read, { dirs })).map((line) => line.replace(':///', ':/')).toSorted()).toEqual(
      shown.flatMap((dir) => [`${dir}/in/a.txt one`, `${dir}/in/a.txt two`]).toSorted(),
    )
  })

  // Before any other test writes through the short spelling.
  test('the spelling of the DBFS root gives one warning, once something is deleted or overwritten', async () => {
    const warnings = () => spark.log.match(/WARNING: this job deletes.*/g)
    await spark.run(`
      write('dbfs:/mnt/sales/short/long', 'old'); write('dbfs:/mnt/sales/short/long', 'new')
      write('dbfs:/sales/short/new', 'new')
      fs('dbfs:/').delete(Path('dbfs:/sales/short/absent'), True)
      write('dbfs:/sales/short/long', 'newer')
      fs('dbfs:/').delete(Path('dbfs:/sales/short/new'), True)`)
    await flushLog()
    expect(warnings()).toEqual([expect.stringMatching(/DBFS root. Write dbfs:\/mnt\/sales\/short\/long /)])
    expect(await files('short/')).toEqual(['short/long'])
    expect(await bucket.read('short/long')).toBe('newer')
  })

  describe('encryption that the job asks for, and the mount does not give', () => {
    const KEY = 'arn:aws:kms:us-east-1:111122223333:key/1234'
    const warningsIn = async (snippet, variables) => {
      const start = spark.log.length
      await spark.run(snippet, variables)
      await flushLog()
      return spark.log.slice(start).match(/(?<=(WARNING|Warning): the job's Hadoop properties ask for ).*/g) ?? []
    }
    const kms = (kmsKey) => ({ type: 'SSE-KMS', kmsKey })

    test.for([
      [{ 'fs.s3a.server-side-encryption-algorithm': 'AES256' }, undefined, "SSE-S3 .* get only the bucket's default"],
      [{ 'fs.s3n.server-side-encryption-algorithm': 'AES256' }, kms('a'), 'SSE-S3 .* get SSE-KMS with a'],
      [{ 'fs.s3a.server-side-encryption-kms-master-key-id': KEY }, kms('b'), 'SSE-KMS with a key .* SSE-KMS with b'],
      [{ 'fs.s3a.bucket.BUCKET.encryption.algorithm': 'DSSE-KMS' }, kms('c'), 'DSSE-KMS '],
      [{ 'fs.s3a.encryption.algorithm': 'SSE-C', 'fs.s3a.encryption.key': 'hunter2' }, undefined, 'SSE-C '],
      [{ 'fs.s3a.encryption.algorithm': 'aws:kms', 'fs.s3a.encryption.key': KEY }, kms('1234')],
      [{ 'fs.s3a.encryption.algorithm': 'SSE-KMS' }, kms('d')],
      [{ 'fs.s3a.bucket.another.encryption.algorithm': 'AES256' }, undefined],
    ])('%j on a mount with %j', async ([asked, encryption, warning]) => {
      pod.list('sales', { encryption })
      onTestFinished(() => pod.list('sales', { encryption: undefined }))
      const warnings = await warningsIn(
        `
        cached = [fs(root), fs("dbfs:/")]
        own = jvm.org.apache.hadoop.conf.Configuration(conf)
        for pair in asked.items():
            own.set(*pair)
        for path in ['dbfs:/mnt/sales/asked', f'{root}/sales/asked']:
            write(path, 'text', system=Path(path).getFileSystem(own))`,
        { asked: JSON.parse(JSON.stringify(asked).replace('BUCKET', bucket.name)) },
      )
      expect(warnings).toEqual(warning ? [expect.stringMatching(new RegExp(`^${warning as string}`))] : [])
      expect(spark.log).not.toContain('hunter2')
    })

    test("a session's setting is noticed by a write of Spark and by dbutils", async () => {
      onTestFinished(() => spark.run(`spark.conf.unset('fs.s3a.encryption.key')`))
      const warning = [expect.stringContaining(`Files written to ${root}/sales get only`)]
      await spark.run(`spark.conf.set('fs.s3a.encryption.key', key)`, { key: KEY })
      expect(await warningsIn(`spark.range(1).coalesce(1).write.csv(f'{root}/sales/session')`)).toEqual(warning)
      const copy = `from s3mount import dbutils; dbutils.fs.cp('/mnt/sales/in/a.txt', '/mnt/sales/session/a')`
      expect(await warningsIn(copy)).toEqual(warning)
      const put = `__import__('py4j').java_gateway.get_field(jvm.dev.s3mount.dbutils.Notebook.dbutils, 'fs').put('/mnt/sales/session/b', 'text')`
      expect(await warningsIn(put)).toEqual(warning)
    })
  })

  test('partitioned Parquet is overwritten and appended with no litter and no child process', async () => {
    const rows = await spark.run(`
      def save(path, mode, *rows):
          spark.sql(f"select * from values {', '.join(map(repr, rows))} t(id, day)").coalesce(1) \\
              .write.mode(mode).partitionBy('day').parquet(path)
      save('dbfs:/sales/table', 'error', (1, 'old'))
      save(f'{root}/sales/table', 'overwrite', (2, 'a b:c%'), (3, 'Zürich'))
      save('dbfs:/mnt/sales/table', 'append', (4, 'Zürich'))
      sorted(spark.read.parquet(f'{root}/other/pod/table').collect())`)
    expect(rows).toEqual([
      [2, 'a b:c%'],
      [3, 'Zürich'],
      [4, 'Zürich'],
    ])
    const keys = (await bucket.keys()).filter((key) => key.startsWith('table/'))
    expect(keys.filter((key) => key.includes('_temporary'))).toEqual([])
    expect((await files('table/')).map((key) => key.replace(/part-[^/]*parquet$/, 'PART')).toSorted()).toEqual([
      'table/_SUCCESS',
      'table/day=Zürich/PART',
      'table/day=Zürich/PART',
      'table/day=a b%3Ac%25/PART',
    ])
    expect(commandsOnMounts()).toEqual([])
  })

  test('the directories above the mounts list them, and cannot be deleted', async () => {
    expect(
      await spark.run(`[names(path) for path in ['dbfs:/', 'dbfs:/mnt', 'dbfs:/other', f'{root}/other']]`),
    ).toEqual([['dbfs:/mnt'], ['dbfs:/mnt/other', 'dbfs:/mnt/sales'], ['dbfs:/other/pod'], [`file:${root}/other/pod`]])
    for (const path of ['dbfs:/', 'dbfs:/mnt', root, `${root}/other`]) {
      expect(await spark.failure('fs(path).delete(Path(path), True)', { path })).toContain('is not in a mount')
    }
    expect(await bucket.read('in/a.txt')).toBe('one\ntwo\n')
  })

  test('an unknown mount is an error that lists the known ones', async () => {
    for (const path of ['dbfs:/mnt/sale/in', 'dbfs:/sale', `${root}/sale/in`, `${root}/other/typo`]) {
      for (const use of ['spark.read.text(path)', 'spark.range(1).write.csv(path)', 'sc.textFile(path).count()']) {
        expect(await spark.failure(use, { path })).toContain(`This pod's mounts: ${root}/other/pod, ${root}/sales.`)
      }
    }
    expect(await spark.failure(`spark.read.text('dbfs:/sales/absent')`)).toContain('PATH_NOT_FOUND')
    expect(await spark.failure(`spark.read.text('dbfs://mnt/sales')`)).toContain('with one slash')
  })

  test('a mount comes, is overwritten whole, and goes while the JVM runs', async () => {
    const late = await new Bucket().create({ 'old/a.txt': 'old' })
    const exists = `outcome(fs(path).exists, Path(path))`
    const path = 'dbfs:/late/old'
    expect(await spark.run(exists, { path })).toContain('is not in a mount')
    await pod.add('late', late)
    expect(await spark.run(exists, { path })).toBe(true)
    await spark.run(`spark.range(1).coalesce(1).write.mode('overwrite').csv(f'{root}/late')`)
    expect(await late.keys()).toEqual(['_SUCCESS', expect.stringMatching(/^part-.*csv$/)])

    await pod.unmount('late')
    expect(await spark.run(exists, { path })).toContain('is no longer mounted')
    expect(await spark.failure(`names('dbfs:/late')`)).toContain('is no longer mounted')
    expect(await spark.failure(`write(f'{root}/late/lost', 'text')`)).toContain('is no longer mounted')
    pod.forget('late')
    expect(await spark.run(exists, { path })).toContain('is not in a mount')
  })

  test("other local paths, a pod's own volume included, behave as without the jar", async () => {
    const dirs = ['moved-root/volume', 'elsewhere', 'before'].map((dir) => join(pod.scratch, dir))
    for (const dir of dirs) mkdirSync(dir)
    const [volume, elsewhere, before] = await spark.run(
      `
      def use(system, dir):
          for name in 'ab':
              write(f'{dir}/{name}', name, system=system)
          return [system.rename(Path(f'{dir}/a'), Path(f'{dir}/b')), system.exists(Path(f'{dir}/no/such'))]
      [use(system, dir) for system, dir in zip([fs(root), fs(root), displaced_local_file_system()], dirs)]`,
      { dirs },
    )
    expect([volume, elsewhere]).toEqual([before, before])
    for (const dir of dirs) {
      expect(readdirSync(dir)).toEqual(readdirSync(dirs[2]))
      expect(readdirSync(dir)).toContain('.b.crc')
      expect(pod.commands()).toContain(`chmod 0644 ${dir}/b`)
    }
    expect(await spark.run('names(root)')).toContain(`file:${root}/volume`)
  })

  test('nothing is below a file, and a directory is no file to write', async () => {
    expect(await spark.run(`fs(root).exists(Path(f'{root}/sales/in/a.txt/below'))`)).toBe(false)
    expect(await spark.failure(`write(f'{root}/sales/in', 'text')`)).toContain('FileAlreadyExistsException')
  })

  test('a failure of the store is never absence or an empty listing', async () => {
    await bucket.put('denied/a.txt', 'text')
    deny(({ url }) => url.includes('denied'))
    for (const path of ['dbfs:/sales/denied', `${root}/sales/denied`]) {
      for (const use of ['fs(path).exists(Path(path))', 'fs(path).delete(Path(path), True)', 'spark.read.text(path)']) {
        expect(await spark.failure(use, { path })).toContain('Permission denied by S3 or KMS')
      }
    }
    await bucket.put('unlisted/a.txt', 'text')
    deny(({ url }) => url.includes('unlisted') && url.includes('delimiter'))
    expect(await spark.failure(`names(f'{root}/sales/unlisted')`)).toContain('Cannot list')
  })

  test('a recursive delete takes few requests, also around an open file, and reports a denial', async () => {
    const keys = Array.from({ length: 20 }, (_, index) => `doomed/many/${index}`)
    await Promise.all([...keys, 'doomed/open', 'doomed-not/a'].map((key) => bucket.put(key, 'text')))
    const remove = `fs(root).delete(Path(f'{root}/sales/{dir}'), recursive)`
    expect(await spark.failure(remove, { dir: 'doomed', recursive: false })).toContain('not empty')
    await spark.run(`reading = fs(root).open(Path(f'{root}/sales/doomed/open'))`)
    expect(await spark.run(remove, { dir: 'doomed', recursive: true })).toBe(true)
    expect(await spark.run(remove)).toBe(false)
    await spark.run('reading.close()')
    expect(await files('doomed')).toEqual(['doomed-not/a'])
    expect(gateway.requests(bucket.name, 'DeleteObject').filter(({ key }) => keys.includes(key))).toEqual([])

    deny(({ operation }) => operation.startsWith('Delete'))
    expect(await spark.failure(remove, { dir: 'doomed-not' })).toContain('Permission denied')
  })

  test('a failed upload fails the job', async () => {
    deny(({ operation, key, body }) => operation === 'PutObject' && key.includes('part-') && body.length > 0)
    const failure = await spark.failure(`spark.range(1).coalesce(1).write.csv(f'{root}/sales/unstored')`)
    expect(failure).toMatch(/Cannot store \S+part-\S+: Keine Berechtigung/)
    expect(await files('unstored/')).toEqual([])
  })

  test('a rename that cannot be done copies nothing', async () => {
    await bucket.put('stuck/a', 'text')
    // Only a rename puts content on condition that the name is free.
    deny(({ operation, headers, body }) => operation === 'PutObject' && 'if-none-match' in headers && body.length > 0)
    const rename = (target) => spark.failure(`rename(f'{root}/sales/stuck/a', target)`, { target })
    expect(await rename(`${root}/sales/stuck/b`)).toContain('Permission denied')
    expect(await rename(`${root}/other/pod/stuck/b`)).toContain('not in one mount')
    expect(await rename(`${pod.scratch}/b`)).toContain('not in one mount')
    expect(await files('stuck/')).toEqual(['stuck/a'])
    expect(readdirSync(pod.scratch)).not.toContain('b')
  })

  test('a rename replaces a file only if asked to', async () => {
    for (const name of ['a', 'b', 'c', 'dir/d', 'full/e']) await bucket.put(`moves/${name}`, name)
    const outcomes = await spark.run(`
      at = f'file:{root}/sales/moves/'
      [outcome(call, at + source, at + target, *more) for call, source, target, *more in [
          (rename, 'a', 'b'), (rename, 'dir', 'b'), (rename, 'dir', 'full'), (context_rename, 'a', 'b'),
          (rename, 'absent', 'new'), (context_rename, 'a', 'b', 'OVERWRITE'), (rename, 'c', 'dir'),
          (rename, 'dir', 'new/parent')]]`)
    const [taken, absent] = ['FileAlreadyExists', 'FileNotFound'].map((name) => expect.stringContaining(name))
    expect(outcomes).toEqual([false, false, false, taken, absent, null, true, true])
    expect(await files('moves/')).toEqual(['moves/b', 'moves/full/e', 'moves/new/parent/c', 'moves/new/parent/d'])
    expect(await bucket.read('moves/b')).toBe('a')
  })

  test.each([
    ['rename', true],
    ['context_rename', null],
  ])('of two pods that %s to one name at once, one wins and the other keeps its file', async (call, success) => {
    const sources = [0, 1].map((index) => `race/${call}-${index}`)
    const target = `race/won-by-${call}`
    for (const source of sources) await bucket.put(source, source)
    collide(target)
    const outcomes = await spark.run(
      `race(${call}, *[(f'dbfs:/{mount}/{source}', f'dbfs:/{mount}/{target}')
                       for mount, source in zip(['sales', 'other/pod'], sources)])`,
      { sources, target },
    )
    const winner = outcomes.indexOf(success)
    expect(outcomes[1 - winner]).toEqual(success ? false : expect.stringContaining('FileAlreadyExistsException'))
    expect(await bucket.read(target)).toBe(sources[winner])
    expect(await files(`race/${call}`)).toEqual([sources[1 - winner]])
  })

  test('of two pods that create one name at once, one wins', async () => {
    collide('lock')
    const outcomes = await spark.run(
      `race(write, (f'{root}/sales/lock', '0', False), ('dbfs:/other/pod/lock', '1', False))`,
    )
    const winner = outcomes.indexOf(null)
    expect(outcomes[1 - winner]).toContain('FileAlreadyExistsException')
    expect(await bucket.read('lock')).toBe(String(winner))
  })

  test('a directory is made below one that another pod removed, also if the cache expires meanwhile', async () => {
    behave(async (request, next) => {
      if (request.method === 'HEAD' && request.key === 'job/tasks/second') await sleep(1200)
      return next()
    })
    await spark.run(`
      dbfs = fs('dbfs:/sales')
      dbfs.mkdirs(Path('dbfs:/sales/job/tasks'))
      dbfs.delete(Path('dbfs:/other/pod/job'), True)
      write('dbfs:/sales/job/tasks/second/part', 'rows')`)
    expect(await bucket.read('job/tasks/second/part')).toBe('rows')
  })

  test('a file is appended to, cut, emptied and copied in, and each is stored when the call returns', async () => {
    writeFileSync(join(pod.scratch, 'upload'), 'one')
    const steps = {
      'system.copyFromLocalFile(False, True, Path(f"{scratch}/upload"), path)': 'one',
      'out = system.append(path); out.write(b" two"); assert out.getPos() == 7; out.close()': 'one two',
      'system.truncate(path, 5)': 'one t',
      'system.createFile(path).overwrite(True).build().close()': '',
    }
    for (const [step, content] of Object.entries(steps)) {
      await spark.run(`path = Path(f'{root}/sales/edited/f'); system = fs(root); ${step}`)
      expect(await bucket.read('edited/f')).toBe(content)
    }
    expect(await files('edited/')).toEqual(['edited/f'])
    expect(commandsOnMounts()).toEqual([])
  })

  test("a streaming query's state survives a restart, also under another spelling in another pod", async () => {
    const counts = (checkpoint) =>
      spark.run(
        `
        spark.conf.set('spark.sql.shuffle.partitions', 1)
        batches = []
        query = (spark.readStream.text('dbfs:/sales/events').groupBy('value').count().writeStream.outputMode('complete')
            .foreachBatch(lambda frame, number: batches.append([number, dict(frame.collect())]))
            .option('checkpointLocation', checkpoint).trigger(availableNow=True).start())
        query.awaitTermination()
        batches`,
        { checkpoint },
      )
    await bucket.put('events/1', 'a\nb\n')
    expect(await counts(`${root}/sales/checkpoint`)).toEqual([[0, { a: 1, b: 1 }]])
    await bucket.put('events/2', 'a\n')
    expect(await counts('dbfs:/other/pod/checkpoint')).toEqual([[1, { a: 2, b: 1 }]])
    const stored = await files('checkpoint/')
    expect(stored).toEqual(expect.arrayContaining(['checkpoint/commits/1', 'checkpoint/state/0/0/2.delta']))
    expect(stored.filter((key) => /\.(crc|tmp)$/.test(key))).toEqual([])
    expect(commandsOnMounts()).toEqual([])
    expect(spark.log).not.toContain('Could not use FileContext API')
  })
})
