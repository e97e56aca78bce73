import { HeadObjectCommand, ListObjectsV2Command, type S3Client } from '@aws-sdk/client-s3'
import { unescape } from 'node:querystring'
import type { EmptyPrefix } from '../api/observations.ts'
import type { Location } from '../protocol/messages.ts'
import { addressed } from './s3-client.ts'

/** Looks for what may have been meant by a prefix that holds nothing. A policy may deny each look, which tells nothing. */
export async function inspectEmptyPrefix(
  client: S3Client,
  location: Location,
  abortSignal: AbortSignal,
): Promise<EmptyPrefix> {
  const { prefix } = location
  const head = await client
    .send(new HeadObjectCommand({ ...addressed(location), Key: prefix.slice(0, -1) }), { abortSignal })
    .catch(() => undefined)
  // Some stores and tools stand an empty object in for a folder.
  const isObject = (head && (Boolean(head.ContentLength) || !head.ContentType?.includes('directory'))) || undefined

  for (const similar of new Set([unescape(prefix), unescape(prefix.replaceAll('+', ' '))])) {
    if (similar === prefix) continue
    const listing = await client
      .send(new ListObjectsV2Command({ ...addressed(location), Prefix: similar, MaxKeys: 1 }), { abortSignal })
      .catch(() => undefined)
    if (listing?.Contents?.length) return { isObject, similar }
  }
  return { isObject }
}
