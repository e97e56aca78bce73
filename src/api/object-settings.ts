import { z } from 'zod'
import { matches, quoting, rules } from './rules.ts'

/**
 * The canned ACLs that a mount may send, with Hadoop's name for each. None opens an object to strangers: a mount would
 * do that to every file of every pod, temporary ones too.
 */
export const HADOOP_ACLS = {
  private: 'Private',
  'bucket-owner-read': 'BucketOwnerRead',
  'bucket-owner-full-control': 'BucketOwnerFullControl',
} as const

export type Acl = keyof typeof HADOOP_ACLS

const PUBLIC_ACLS = ['public-read', 'public-read-write', 'authenticated-read']

// No list, since other stores have classes of their own.
const STORAGE_CLASS = /^[A-Z][A-Z0-9_]{0,63}$/
const ARCHIVES = ['GLACIER', 'DEEP_ARCHIVE']

export function isStorageClass(name: string): boolean {
  return STORAGE_CLASS.test(name) && !ARCHIVES.includes(name)
}

export const aclSchema = z
  .string()
  .max(64)
  .meta(
    rules(
      quoting({
        rule: `self in ${JSON.stringify([...Object.keys(HADOOP_ACLS), ...PUBLIC_ACLS])}`,
        message: 'write bucket-owner-full-control, bucket-owner-read or private',
      }),
      quoting({
        rule: `!(self in ${JSON.stringify(PUBLIC_ACLS)})`,
        message:
          "that would open every file that a pod writes to strangers: remove acl, and publish a prefix in the bucket's policy",
      }),
    ),
  )

export const storageClassSchema = z
  .string()
  .max(64)
  .meta(
    rules(
      quoting({
        rule: matches('self', STORAGE_CLASS),
        message: 'write a storage class in capitals, such as STANDARD_IA or INTELLIGENT_TIERING',
      }),
      quoting({
        rule: `!(self in ${JSON.stringify(ARCHIVES)})`,
        message:
          'the mount could not read or rename what it wrote: use GLACIER_IR, or archive objects by a lifecycle rule',
      }),
    ),
  )
