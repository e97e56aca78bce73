// @module-tag spark
import { expect } from 'vitest'
import { SPARK_VERSIONS } from '../../../scripts/spark/distributions.ts'
import { openNotebook } from '../support/spark-pods.ts'
import { test } from '../support/tenant.ts'

test('a notebook that is its own driver gives its executor the mounts', async ({ tenant }) => {
  await tenant.bucket.put('sales/hello.txt', 'hello')
  await tenant.mount('sales', { source: `s3://${tenant.bucket.name}/sales` })
  const spark = await openNotebook(tenant, SPARK_VERSIONS.at(-1))
  const read = `
    import socket
    sc.textFile("dbfs:/mnt/sales/hello.txt", 1).map(lambda line: [line, socket.gethostname()]).collect()`
  expect(await spark.run(read)).toEqual([['hello', expect.stringMatching(/-exec-1$/)]])
  await spark.stop()
})
