import { once } from 'node:events'
import { createServer } from 'node:http'
import { expect, test } from 'vitest'
import { clusterConfig } from '../../test/support/objects.ts'
import { connectAws } from './aws.ts'

test.for([
  [undefined, 'sts.us-east-1.amazonaws.com:443'],
  ['eu-west-1', 'sts.eu-west-1.amazonaws.com:443'],
])('with nodes in %s, a proxy is asked for %s', async ([nodeRegion, host]) => {
  const asked = new Set()
  await using server = createServer().on('connect', ({ url }, socket) => {
    asked.add(url)
    socket.on('error', () => undefined).end('HTTP/1.1 403 Forbidden\r\ncontent-length: 0\r\n\r\n')
    socket.resume()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const proxy = { url: `http://127.0.0.1:${server.address().port}`, noProxy: '' }
  const auth = { type: 'Secret', assumeRole: { roleArn: 'arn:aws:iam::111122223333:role/r' } }
  const identity = {
    auth,
    secretCredentials: { accessKeyId: 'id', secretAccessKey: 's' },
    sessionName: 'test',
    nodeRegion,
  }
  await expect(connectAws({ aws: clusterConfig.aws, proxy }).getCredentials(identity)).rejects.toHaveProperty('problem')
  expect([...asked]).toEqual([host])
})
