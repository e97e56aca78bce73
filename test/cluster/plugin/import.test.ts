import { expect, onTestFinished } from 'vitest'
import { adminKeys } from '../../support/bucket.ts'
import { attempt } from '../../support/command.ts'
import { kubectl } from '../support/kubectl.ts'
import { test } from '../support/tenant.ts'

test('an imported notebook is accepted by the API server, and gives a working mount', async ({ tenant }) => {
  const notebook = `# Databricks notebook source
key_id = dbutils.secrets.get("scope", "id")
secret = dbutils.secrets.get("scope", "secret").replace("/", "%2F")
dbutils.fs.mount(f"s3a://{key_id}:{secret}@${tenant.bucket.name}/p", "/mnt/Raw/sales")
dbutils.fs.mount(f"s3a://{key_id}:{secret}@${tenant.bucket.name}", "/mnt/no")
spark.conf.set("spark.hadoop.fs.s3a.server-side-encryption-algorithm", "AES256")
`
  const { code, stdout, stderr } = await attempt(
    ['kubectl', 's3mount', 'import', '-n', tenant.namespace, '-'],
    notebook,
  )
  expect(code, stderr).toBe(0)

  const policy = `cep/imported-${tenant.namespace}`
  onTestFinished(() => kubectl(['delete', policy, '--ignore-not-found']))
  const [id, secret] = Object.values(adminKeys)
  await tenant.apply(tenant.secretManifest('scope', { id, secret }))
  await kubectl(['apply', '--validate=strict', '-f', '-'], stdout)

  await tenant.pod('reader', { annotations: { 's3mount.dev/require': 'Raw/sales,no' } })
  expect(await tenant.exec('reader', 'cat /mnt/Raw/sales/inner.txt /mnt/no/hello.txt')).toBe('innerhello')
  expect((await tenant.get('s3mount/no')).status.encryption).toEqual({ type: 'SSE-S3', policy: policy.slice(4) })
})
