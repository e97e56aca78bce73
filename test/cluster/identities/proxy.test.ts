// @module-tag exclusive
import { describe, expect } from 'vitest'
import { roleArn } from '../../../scripts/store/access.ts'
import { startProxy } from '../../stand-ins/proxy.ts'
import { identities, useStandIns } from '../support/aws.ts'
import { test } from '../support/tenant.ts'

let proxy

const aws = useStandIns(async ({ values, keep }) => {
  // It refuses the node's own services and the API server, which must be reached directly.
  proxy = keep(await startProxy([values.aws.endpoints.s3, process.env.S3_ENDPOINT]))
  values.aws.proxy = { https: proxy.url }
})

describe.concurrent('the proxy', () => {
  test.for(Object.keys(identities))(
    "carries the checks, STS and the engine's traffic of %s",
    async (identity, { tenant }) => {
      const auth = await identities[identity]({ tenant, aws, role: 'reader' })
      await tenant.pod('job')
      await tenant.mount('data', { auth: { ...auth, assumeRole: { roleArn: roleArn('writer') } } })
      await tenant.exec('job', 'cp /mnt/data/hello.txt /mnt/data/copy')
      expect(await tenant.bucket.read('copy')).toBe('hello')

      // The Pod Identity stand-in makes calls of its own.
      const requests = aws.gateway.requests(tenant.namespace).filter(({ assumes }) => !assumes?.name.startsWith('eks-'))
      const operations = (list) => list.map(({ operation }) => operation)
      expect(operations(requests)).toEqual(expect.arrayContaining(['AssumeRole', 'AbortMultipartUpload', 'PutObject']))
      expect(operations(requests.filter(({ sourcePort }) => !proxy.sourcePorts.has(sourcePort)))).toEqual([])
    },
  )
})
