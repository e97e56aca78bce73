import { buffer } from 'node:stream/consumers'

function s3Operation({ method, headers }, key, query) {
  const copy = 'x-amz-copy-source' in headers
  if (!key) {
    if (query.has('delete')) return 'DeleteObjects'
    if (query.has('list-type')) return 'ListObjectsV2'
    return method === 'HEAD' ? 'HeadBucket' : `${method} bucket`
  }
  if (query.has('uploads')) return 'CreateMultipartUpload'
  if (query.has('uploadId')) {
    const part = copy ? 'UploadPartCopy' : 'UploadPart'
    return { PUT: part, POST: 'CompleteMultipartUpload', DELETE: 'AbortMultipartUpload', GET: 'ListParts' }[method]
  }
  return { PUT: copy ? 'CopyObject' : 'PutObject', GET: 'GetObject', HEAD: 'HeadObject', DELETE: 'DeleteObject' }[
    method
  ]
}

/** The access key and region of a request's signature. */
export function signer({ authorization = '' }) {
  const [, keyId, region] = /Credential=([^/]+)\/\d+\/([^/]+)/.exec(authorization) ?? []
  return { keyId, region }
}

/** Reads a call to STS or a path-style call to S3. `keyId` and `region` are those of its signature. */
export async function readRequest(incoming) {
  const { method, url, headers, socket } = incoming
  const sourcePort = socket.remotePort
  const body = await buffer(incoming)
  const common = { method, url, headers, body, ...signer(headers), sourcePort }

  const [, bucket, key, query] = /^\/([^/?]*)\/?([^?]*)\??(.*)$/.exec(url)
  if (bucket) {
    const parameters = new URLSearchParams(query)
    const operation = s3Operation(incoming, key, parameters)
    const uploadId = parameters.get('uploadId')
    return { ...common, service: 's3', operation, bucket, key: decodeURIComponent(key), uploadId }
  }
  const form = new URLSearchParams(body.toString())
  const assumes = { role: form.get('RoleArn'), name: form.get('RoleSessionName'), externalId: form.get('ExternalId') }
  return { ...common, service: 'sts', operation: form.get('Action'), assumes }
}
