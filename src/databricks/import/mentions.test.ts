import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { translate } from './translate.ts'

const ROLE = 'arn:aws:iam::111122223333:role/MARK'
const KEY = '"fs.s3a.bucket.MARK.encryption.key"'

// Each line holds one thing that must not be lost, in a form that is read or in one that is not. MARK tells it apart.
const CODE = [
  'dbutils.fs.mount("s3a://MARK", "/mnt/MARK")',
  'dbutils.fs.mount("s3a://MARK", "/mnt/shared")',
  'dbutils.fs.mount("s3a://MARK", "/mnt/shared/inner")',
  'dbutils.fs.mount("s3a://ID:HUSH@acme", "/mnt/MARK")',
  'dbutils.fs.mount("s3a://acme", "/mnt/PATH", "sse-kms:alias/MARK")',
  'later(dbutils.fs.mount, "s3a://MARK", "/mnt/MARK")',
  'mount("s3a://MARK", "/mnt/MARK")',
  `spark.conf.set(${KEY}, "alias/MARK")`,
  'spark.conf.set("fs.s3a.encryption.key", "alias/MARK")',
  'spark.conf.set("fs.s3a.secret.key", "HUSH")',
  `spark.conf.set("spark.other.role", "${ROLE}")`,
  `frame.write.option(${KEY}, "alias/MARK")`,
  'spark.read.text("s3a://ID:HUSH@MARK")',
]
const PYTHON = [
  ...CODE,
  `dbutils.fs.mount("s3a://acme", "/mnt/PATH", "", {"fs.s3a.stsAssumeRole.arn": "${ROLE}"})`,
  `dbutils.fs.mount("s3a://acme", "/mnt/PATH", "", "${ROLE}")`,
  `PATH = {"at": "/mnt/PATH", "role": "${ROLE}"}; dbutils.fs.mount("s3a://acme", PATH["at"])`,
  `PATH = {"fs.s3a.encryption.key": "alias/MARK"}; dbutils.fs.mount("s3a://acme", "/mnt/PATH", extra_configs=PATH)`,
  `job = {"spark_conf": {${KEY}: "alias/MARK"}}`,
  'getattr(dbutils.fs, "mount")("s3a://MARK", "/mnt/MARK")',
  `exec('dbutils.fs.mount("s3a://MARK", "/mnt/MARK")')`,
  'os.environ["AWS_SECRET_ACCESS_KEY"] = "HUSH"',
  'dbutils.fs.put("/a.sh", "export AWS_SECRET_ACCESS_KEY=HUSH")',
  '!aws s3 cp a s3://acme --sse aws:kms',
  'dbutils.fs.mount("s3a://MARK", "/mnt/MARK"',
]
const FORMATS = {
  'a.py': { lines: PYTHON },
  'a.scala': {
    lines: [
      ...CODE,
      `val PATH = Map(${KEY} -> "alias/MARK")`,
      'dbutils.fs mount ("s3a://MARK", "/mnt/MARK")',
      'f("s3a://ID:HUSH@acme',
    ],
  },
  'a.ipynb': {
    lines: [...PYTHON, '%fs mount s3a://MARK /mnt/MARK', `%sql COPY INTO t WITH '${ROLE}'`, `%r f(${KEY})`],
    write: (lines) =>
      `{"cells": [${lines.map((source) => JSON.stringify({ cell_type: 'code', source })).join(',\n')}]}`,
  },
  'a.sh': {
    lines: [
      'spark.hadoop.fs.s3a.encryption.key alias/MARK',
      'spark.hadoop.fs.s3a.bucket.MARK.encryption.algorithm AES256',
      'spark.hadoop.fs.s3a.bucket.MARK.encryption.algorithm ""',
      'echo "step #1"; submit --conf fs.s3a.bucket.MARK.encryption.key=alias/MARK',
      'export AWS_SECRET_ACCESS_KEY=HUSH',
      `aws sts assume-role --role-arn ${ROLE}`,
      's3fs MARK /mnt/MARK',
      'resource "databricks_mount" "MARK" {}',
    ],
  },
  'a.json': {
    lines: [
      '{"mountPoint": "/mnt/MARK", "source": "s3a://MARK"}',
      `{"mountPoint": "/mnt/PATH", "source": "s3a://acme", "role": "${ROLE}"}`,
      '{"mountPoint": "/mnt/PATH", "source": "s3a://acme", "extra_configs": {"fs.s3a.encryption.key": "alias/MARK"}}',
      '{"/mnt/MARK": "s3a://MARK"}',
      `{"spark_conf": {${KEY}: "alias/MARK"}}`,
      '{"spark_env_vars": {"AWS_SECRET_ACCESS_KEY": "HUSH"}}',
    ],
    write: (lines) => `[${lines.join(',\n')}]`,
  },
  'a.txt': {
    lines: [
      '/mnt/MARK,s3a://MARK,',
      '/mnt/shared,s3a://MARK,',
      '/mnt/PATH,s3a://acme,sse-kms:alias/MARK',
      `/mnt/PATH,s3a://acme,,${ROLE}`,
      'MountInfo(/mnt/MARK,s3a://MARK,)',
      `MountInfo(mountPoint='/mnt/PATH', source='s3a://acme', role='${ROLE}')`,
      'fs.s3a.bucket.MARK.encryption.key alias/MARK',
    ],
  },
}

test.each(Object.entries(FORMATS))(
  'every mount, key, role and encryption setting of %s is in the output or named with its line',
  async (name, { lines, write = (all) => all.join('\n') }) => {
    const property = fc.property(fc.array(fc.constantFrom(...lines), { minLength: 1, maxLength: 6 }), (chosen) => {
      const written = chosen.map((line, at) => line.replaceAll('MARK', `mark${at}`).replaceAll('PATH', `path${at}`))
      const { manifests, diagnostics } = translate([{ name, content: Buffer.from(write(written)) }])
      const output = JSON.stringify(manifests)
      const named = diagnostics.filter(({ leftOut }) => leftOut).map(({ location }) => location.line)
      expect(written.filter((_, at) => !output.includes(`mark${at}`) && !named.includes(at + 1))).toEqual([])
      expect(output + JSON.stringify(diagnostics)).not.toContain('HUSH')
    })
    await fc.assert(property, { seed: 20_240_611, numRuns: 100, examples: lines.map((line) => [[line]]) })
  },
)

test("a list of mounts in a cell's output gets a note", () => {
  const cells = [{ cell_type: 'code', source: 'show()', outputs: [{ text: 'MountInfo(/mnt/x,s3a://acme,)' }] }]
  const { diagnostics } = translate([{ name: 'a.ipynb', content: Buffer.from(JSON.stringify({ cells })) }])
  expect(diagnostics).toMatchObject([{ leftOut: false, text: expect.stringContaining('output is not read') }])
})
