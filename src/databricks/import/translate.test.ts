import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { formatLocation } from './location.ts'
import { translate } from './translate.ts'

const KEY = 'arn:aws:kms:eu-west-1:111122223333:key/1234abcd'
const sample = (name) => readFileSync(new URL(`../../../test/import/${name}`, import.meta.url), 'utf8')

function imported(files, options?) {
  const inputs = Object.entries(files).map(([name, content]) => ({ name, content: Buffer.from(content) }))
  const { manifests, diagnostics } = translate(inputs, options)
  const lines = (leftOut) =>
    diagnostics
      .filter((report) => report.leftOut === leftOut)
      .map(({ location, text }) => `${formatLocation(location)}: ${text}`)
  return { manifests, specs: manifests.map(({ spec }) => spec), problems: lines(true), notes: lines(false).join('\n') }
}

/** The specs of files in which nothing may be left out. */
function specsOf(files, options?) {
  const { specs, problems } = imported(files, options)
  expect(problems).toEqual([])
  return specs
}

const mount = (mountName, source, more = {}) => ({ source, mountName, auth: { type: 'InstanceProfile' }, ...more })
const THREE = [
  mount('archive', 's3n://acme-archive', { encryption: { type: 'SSE-S3' } }),
  mount('raw/Events', 's3a://acme-logs/café, 2024'),
  mount('sales', 's3a://acme-data/sales', { encryption: { type: 'SSE-KMS', kmsKey: 'alias/sales' } }),
]
const POLICY = [{ encryption: { type: 'SSE-KMS', kmsKey: KEY }, enforcement: 'Default' }]
const X = [mount('x', 's3a://acme')]

const utf16 = (text) => Buffer.from(text, 'utf16le')
const SAVED = {
  'as it is': (text) => text,
  'with a BOM and CRLF': (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`,
  'with CR': (text) => text.replaceAll('\n', '\r'),
  'as UTF-16': (text) => utf16(`\ufeff${text}`),
  'as big-endian UTF-16 with no mark': (text) => utf16(text).swap16(),
  'from a terminal, in colour': (text) => text.replaceAll(/^.+/gm, '\x1b[32m$&\x1b[0m'),
  'with blank lines': (text) => `\n${text.replaceAll('\n', '\n\n')}`,
}

describe.each([
  ...['mounts.csv', 'mounts.txt', 'mounts.json', 'python-notebook.txt', 'notebook.scala', 'notebook.ipynb'].map(
    (name) => [name, THREE],
  ),
  ...['spark-defaults.conf', 'init.sh', 'cluster.json'].map((name) => [name, POLICY]),
])('%s gives its manifests, by name or on standard input', (name, expected) => {
  test.each(Object.entries(SAVED))('%s', (_, save) => {
    expect(specsOf({ [name]: save(sample(name)) })).toEqual(expected)
    expect(specsOf({ '<stdin>': save(sample(name)) })).toEqual(expected)
  })
})

describe('a list of mounts', () => {
  test.each([
    'res0: Seq[MountInfo] = ArrayBuffer(MountInfo(/,DatabricksRoot,sse-s3), MountInfo(/mnt/x,s3a://acme,))',
    'MountInfo(/mnt/x, s3a://acme, )',
    "[Row(mountPoint=u'/mnt/x', source=u's3a://acme', encryptionType=None)]",
    'sep=;\nOur mounts;;\n;;\nSource;Mount Point;\n;;\n s3a://acme ;"/mnt/x";\n',
    'mountPoint\tsource\tencryptionType\n1\t/mnt/x\ts3a://acme\t\nShowing all 1 rows.',
    '+------+---+\n|mountPoint|source    |encryptionType|\n+------+---+\n|/mnt/x    |s3a://acme|      |\n+--+--+',
    '| mountPoint | source |\n| :--- | --- |\n| /mnt/x | s3a://acme |',
    '┏━━┳━━┓\n┃ mountPoint ┃ source ┃\n┡━━╇━━┩\n│ /mnt/x │ s3a://acme │\n└──┴──┘',
    '  mountPoint      source encryptionType\n0     /mnt/x  s3a://acme            NaN',
    '/mnt/x,s3a://acme,',
    '/ DatabricksRoot\n/mnt/x s3a://acme',
    '{"mountPoint":"/","source":"DatabricksRoot"}\n\n{"mountPoint":"/mnt/x","source":"s3a://acme"}\n',
    '[["/", "DatabricksRoot", ""], ["/mnt/x", "s3a://acme", ""]]',
    '{"mounts": [{"mount_point": "dbfs:/mnt/x/", "source": "s3a://acme"}]}',
  ])('is read from %j', (text) => expect(specsOf({ list: text })).toEqual(X))

  test("says that Databricks' own are skipped, and that it shows no identity", () => {
    const { notes } = imported({ 'a.csv': sample('mounts.csv') })
    expect(notes).toContain('a.csv:2: /databricks-datasets is built into Databricks')
    expect(notes).toContain('a.csv:6: / is built into Databricks')
    expect(notes).toContain('shows no credentials or roles')
  })

  test.each([
    ['/mnt/y,s3a://acme-data/lo...,', 'cut short'],
    ['/mnt/y,s3a://acme/[REDACTED],', 'REDACTED'],
    ['only showing top 20 rows', 'rows are missing'],
    ['/mnt/y,"s3a://acme,', 'do not fit'],
    [`/mnt/y,s3a://acme/${'a'.repeat(9000)},`, 'too long'],
    ['/mnt/y,s3a://acme/a,b,sse-s3', 'do not fit'],
    ['/mnt/y,wasbs://box@account.blob.core.windows.net,', 'not in S3'],
    ['/data/y,s3a://acme,', '/mnt/NAME'],
    ['/mnt/secrets,s3a://acme,', 'reserved'],
    ['/mnt/y,s3a://Not_A_Bucket,', 'a bucket name has'],
    ['/mnt/y,s3a://acme,sse-kms:not a key', 'alias/NAME'],
    ['/mnt/x/inner,s3a://acme,', 'lies inside /mnt/x'],
  ])('loses only the row of case %#, and says why', (row, cause) => {
    const { specs, problems } = imported({ list: `mountPoint,source,encryptionType\n${row}\n/mnt/x,s3a://acme,` })
    expect(specs).toEqual(X)
    expect(problems).toEqual([expect.stringMatching(`^list:2: .*${cause}`)])
  })

  test.each([', MountInfo(/mnt/y,s3a://ac...', ', ...', ', Mount...', '\n*** WARNING: max output size exceeded'])(
    'that ends in %j is reported as incomplete',
    (end) => {
      const { specs, problems } = imported({ list: `MountInfo(/mnt/x,s3a://acme,)${end}` })
      expect(specs).toEqual(X)
      expect(problems).toEqual([expect.stringContaining('print the list with')])
    },
  )
})

describe('a call', () => {
  test.each([
    ['py', 'b: str = "acme"\ndbutils.fs.mount("%s://%s" % ("s3a", b), "/mnt/" \'x\')'],
    ['py', 'dbutils.fs.mount("s3a://%(b)s" % {"b": "acme"}, "/{0}/{n}".format("mnt", n="x"), None)'],
    ['py', 'o = dict(source="s3a://acme", mountPoint="/mnt/\\x78")\nfs = dbutils.fs\nfs.mount(**o)'],
    ['py', 'c = {"b": "ACME"}\ntry:\n  dbutils.fs.mount(f"s3a://{c[\'b\'].lower()}", r"/mnt/x")\nexcept: pass'],
    ['py', 'b = "acme"\ndef f(b):\n  b = 1\nx = [b for b in y]\ndbutils.fs.mount(f"s3a://{b}", "/mnt/x")'],
    ['py', '"""dbutils.fs.mount("s3a://no", "/mnt/no")"""\n!ls\ndbutils.fs.mount("s3a://acme", \\\n "/mnt/x");'],
    ['py', 'b = "old"\nb = "ac"\nb = b + "me"\ndbutils.fs.mount(f"s3a://{b}", "/mnt/x")\nb = "new"'],
    ['py', 'def mount(b: str, at="x"):\n  dbutils.fs.mount(f"s3a://{b}", "/mnt/" + at)\nmount("acme")'],
    ['py', 'm = dbutils.fs.mount\nm("s3a://acme", "/mnt/x", owner=me())\nprint("dbutils.fs.mount is done")'],
    ['py', 'spark.conf.get("fs.s3a.endpoint") # sse-kms\ndbutils.fs.mount("s3a://acme", "/mnt/x")'],
    ['scala', 'val b = "acme"\ndbutils.fs.mount(s"s3a://$b", "/mnt/x")\n// COMMAND ----------\nval b = "new"'],
    ['scala', 'var b = "acme"; def f(b: Int) = { val c = b }; dbutils.fs.mount(f"s3a://$b", "/mnt/x", null)'],
    ['scala', 'val c = Map[String, String]("b" -> "acme")\ndbutils.fs.mount(s"s3a://${c("b")}", raw"/mnt/x")'],
    ['scala', 'val q = \'"\'\ntry { dbutils.fs.mount("s3a://acme", "/mnt/x") } catch { case e: Exception => () }'],
  ])('in .%s is worked out: %s', (extension, code) => expect(specsOf({ [`a.${extension}`]: code })).toEqual(X))

  const PYTHON = 'dbutils.fs.mount(f"s3a://{b}", "/mnt/x")'
  const SCALA = 'dbutils.fs.mount(s"s3a://$b", "/mnt/x")'
  const CONFIGS = 'dbutils.fs.mount("s3a://acme", "/mnt/x", extra_configs=c)'
  test.each([
    ['py', `b = "one"\nif p: b = "two"\n${PYTHON}`, 'b is set or changed more than once \\(a.py:1 and a.py:2\\)', 3],
    ['py', `b = "one"\ndef f(): ${PYTHON}\nb = "two"`, 'more than once'],
    ['py', `b = "one"; b += "two"\n${PYTHON}`, 'more than once'],
    ['py', `b = "one"\n${PYTHON}\ndef f():\n  global b\n  b = "two"`, 'more than once'],
    ['py', `b = "one"\nwith f() as b: pass\n${PYTHON}`, 'more than once', 3],
    ['py', `b = "one"; from conf import b\n${PYTHON}`, 'more than once'],
    ['py', `c = {}; c[name] = "e"\n${CONFIGS}`, 'more than once'],
    ['py', `c = {}; d = c; d.update(e)\n${CONFIGS}`, 'more than once'],
    ['py', `for b in ["one", "two"]:\n  ${PYTHON}`, 'in a loop'],
    ['py', `b = "one"\n[${PYTHON} for _ in y]`, 'in a loop'],
    ['py', `def f(b="one"):\n  ${PYTHON}`, 'b is a parameter'],
    ['py', `b = dbutils.widgets.get("b")\n${PYTHON}`, 'b is not set to a literal'],
    ['py', `b = "one" if p else "two"\n${PYTHON}`, 'b is not set to a literal'],
    ['py', `b = dbutils.secrets.get("s", "b")\n${PYTHON}`, 'comes from dbutils.secrets.get'],
    ['py', `b = b + "x"\n${PYTHON}`, 'depends on itself'],
    ['py', `\n${PYTHON}`, 'b is not set in this file'],
    ['py', 'b = "acme"\ndbutils.fs.mount(f"s3a://{b:.3}", "/mnt/x")', 'computed'],
    ['py', '\n%time dbutils.fs.mount(a, b)', 'not valid Python'],
    ['py', '\ndbutils.fs.mount("s3a://acme" $ "/mnt/x")', 'not valid Python'],
    ['py', '\ndbutils.fs.mount("s3a://acme", "/mnt/x"', 'not valid Python'],
    ['py', '\ndbutils.fs.mount("s3a://acme", "/mnt/x", read_only=True)', 'argument is unknown'],
    ['py', '\ndbutils.fs.mount("s3a://acme", "/mnt/x", *more)', 'arguments cannot be worked out'],
    ['py', `c = {}; d = c; c[name] = "e"\n${CONFIGS.replace('=c', '=d')}`, 'more than once'],
    ['py', '\ndbutils.fs.mount("s3a://acme", "/mnt/x", "", options)', 'options is not set'],
    ['py', `def f(b): ${PYTHON}\nfor name in names: f(name)`, 'in a loop'],
    ['py', `def f(b): ${PYTHON}\nf(g())`, 'or import the output of dbutils.fs.mounts'],
    ['scala', `var b = "one"\n${SCALA}\nif (p) { b = "two" }`, 'more than once'],
    ['scala', `val b = "one"\ndef f() = ${SCALA}\n// COMMAND ----------\nval b = "two"`, 'more than once'],
    ['scala', `for (b <- all)\n  ${SCALA}`, 'in a loop'],
    ['scala', `all.foreach { case (a, b) =>\n  ${SCALA}\n}`, 'in a loop'],
    ['scala', `val b = "one"; def f(b: String): Unit = {\n  ${SCALA}\n}`, 'b is a parameter'],
    ['scala', `val b = "one"; val f = (b: String) =>\n  ${SCALA}`, 'b is a parameter'],
    ['scala', `val b = "one"; val f = (b: String) => { val g = (c: Int) => c\n  ${SCALA} }`, 'b is a parameter'],
    ['scala', `val b = if (p) "one" else "two"\n${SCALA}`, 'b is not set to a literal'],
    ['scala', `val b = "one" * 2\n${SCALA}`, 'b is not set to a literal'],
    ['scala', '\ndbutils.fs.mount("s3a://acme, "/mnt/x")', 'string is not closed'],
    ['r', '\ndbutils.fs.mount("s3a://acme", "/mnt/x")', 'only Python and Scala'],
  ])('in .%s is reported, not guessed: %s', (extension, code, cause, line = 2) => {
    const { specs, problems } = imported({ [`a.${extension}`]: code })
    expect(specs).toEqual([])
    expect(problems).toEqual([expect.stringMatching(`^a.${extension}:${line}: .*${cause}`)])
  })

  test.each([
    ['if prod:\n  CALL', 'a.py:2: this call is inside a condition'],
    ['def setup():\n  CALL', 'a.py:2: this call is inside a function'],
    ['CALL\ndbutils.fs.unmount("/mnt/x")', 'a.py:2: /mnt/x is unmounted here'],
    ['# MAGIC %run ./more\n# COMMAND ----------\nCALL', 'a.py:1: %run is not followed'],
  ])('that may not hold gets a note: %s', (code, note) => {
    const { specs, notes } = imported({ 'a.py': code.replace('CALL', 'dbutils.fs.mount("s3a://acme", "/mnt/x")') })
    expect(specs).toEqual(X)
    expect(notes).toContain(note)
  })

  const ROLE = 'arn:aws:iam::111122223333:role/etl'
  test.each([
    [
      `"", {"fs.s3a.stsAssumeRole.arn": "${ROLE}"}`,
      { auth: { type: 'InstanceProfile', assumeRole: { roleArn: ROLE } } },
    ],
    [
      '"sse-kms", extra_configs={"fs.s3a.encryption.key": "alias/x"}',
      { encryption: { type: 'SSE-KMS', kmsKey: 'alias/x' } },
    ],
    [
      'extra_configs={"fs.s3a.endpoint": "s3.test", "fs.s3a.connection.ssl.enabled": False}',
      { endpoint: 'http://s3.test' },
    ],
  ])('keeps the options %s', (options, fields) => {
    const code = `dbutils.fs.mount("s3a://acme", "/mnt/x", ${options})`
    expect(specsOf({ 'a.py': code })).toEqual([mount('x', 's3a://acme', fields)])
  })

  test.each([
    '"sse-kms:alias/a", extra_configs={"fs.s3a.encryption.key": "alias/b"}',
    'extra_configs={"spark.hadoop.fs.s3a.encryption.key": "alias/a", "fs.s3a.encryption.key": "alias/b"}',
  ])('with two keys is left out: %s', (options) => {
    const { specs, problems } = imported({ 'a.py': `dbutils.fs.mount("s3a://acme", "/mnt/x", ${options})` })
    expect(specs).toEqual([])
    expect(problems).toEqual([expect.stringMatching(/different encryptions|two values/)])
  })

  test('says which options do not act on the mount', () => {
    const code = 'dbutils.fs.mount("s3a://acme", "/mnt/x", extra_configs={"fs.s3a.acl.default": "PublicRead"})'
    expect(imported({ 'a.py': code }).notes).toMatch(/a.py:1: fs.s3a.acl.default .* not on \/mnt\/x/)
  })

  test('that others contradict is named, as each of them is', () => {
    const code = ['one', 'two', 'three'].map((bucket) => `dbutils.fs.mount("s3a://${bucket}", "/mnt/x/")`).join('\n')
    expect(imported({ 'a.py': code })).toMatchObject({
      specs: [],
      problems: [/^a.py:1: /, /^a.py:2: .*differently at a.py:1/, /^a.py:3: /].map((line) =>
        expect.stringMatching(line),
      ),
    })
  })

  test('in .ipynb is reported by line and cell', () => {
    const { problems } = imported({ 'a.ipynb': sample('notebook.ipynb').replace("'/mnt/raw/Events'", 'path') })
    expect(problems).toEqual([expect.stringMatching(/^a.ipynb:23: cell 3, line 2: the mount point .* path is not set/)])
  })

  test('adds its options to the same mount in a list', () => {
    const roleArn = 'arn:aws:iam::111122223333:role/etl'
    const configs = `Map("fs.s3a.stsAssumeRole.arn" -> "${roleArn}", ("fs.s3a.acl.default", "Private"))`
    expect(
      specsOf({
        list: '/mnt/x,s3://acme/',
        'a.scala': `dbutils.fs.mount("s3a://acme", "/mnt/x", extraConfigs = ${configs})`,
      }),
    ).toEqual([
      mount('x', 's3a://acme', {
        auth: { type: 'InstanceProfile', assumeRole: { roleArn } },
        acl: 'private',
      }),
    ])
  })
})

describe('keys', () => {
  test('of one scope are made by one command', () => {
    const call = (n) => `dbutils.fs.mount(f"s3a://{get('aws', 'i${n}')}:{get('aws', 's${n}')}@acme", "/mnt/x${n}")`
    const { notes } = imported({ 'a.py': `get = dbutils.secrets.get\n${call(1)}\n${call(2)}` })
    expect(notes.split('\n')).toEqual([expect.stringMatching(/i1=.*s1=.*i2=.*s2=.*create secret generic aws /)])
  })

  test('that two files compute give one mount', () => {
    const code = 'i = env("I")\ns = env("S")\ndbutils.fs.mount(f"s3a://{i}:{s}@acme", "/mnt/x")'
    expect(specsOf({ list: '/mnt/x,s3a://acme', 'a.py': code, 'b.py': code })).toEqual([
      mount('x', 's3a://acme', { auth: { type: 'Secret', secretRef: { name: 'x-keys' } } }),
    ])
  })

  test.each([
    [
      'py',
      `i = dbutils.secrets.get(scope="aws", key="id")
s = dbutils.secrets.get("aws", "secret").replace("/", "%2F")
dbutils.fs.mount("s3a://%s:%s@acme" % (i, s), "/mnt/x")`,
    ],
    [
      'py',
      `get = dbutils.secrets.get
dbutils.fs.mount(f"s3a://{get('aws', 'id')}:{urllib.parse.quote(get('aws', 'secret'), '')}@acme", "/mnt/x")`,
    ],
    [
      'py',
      `AWS_ACCESS_KEY_ID = dbutils.secrets.get("aws", "id")
s = quote_plus(safe="", string=dbutils.secrets.get("aws", "secret"))
dbutils.fs.mount(f"s3a://{AWS_ACCESS_KEY_ID}:{s}@acme", "/mnt/x")`,
    ],
    [
      'scala',
      `val s = dbutils.secrets.get(scope = "aws", key = "secret")
dbutils.fs.mount("s3a://acme", "/mnt/x", extraConfigs = Map(
  "fs.s3a.access.key" -> dbutils.secrets.get("aws", "id"), "fs.s3a.secret.key" -> s))`,
    ],
  ])('of a secret scope become a secretRef in .%s', (extension, code) => {
    const secretRef = { name: 'aws', accessKeyIdKey: 'id', secretAccessKeyKey: 'secret' }
    expect(specsOf({ [`a.${extension}`]: code })).toEqual([
      mount('x', 's3a://acme', { auth: { type: 'Secret', secretRef } }),
    ])
  })

  test.each([
    'dbutils.fs.mount("s3a://HUSHID:HUSH%2Fa/b@acme", "/mnt/x")',
    'dbutils.fs.mount("s3a://acme", "/mnt/x", extra_configs={"fs.s3a.access.key": "HUSH", "fs.s3a.secret.key": "HUSH"})',
    'dbutils.fs.mount(f"s3a://{os.environ[\'I\']}:{s}@acme", "/mnt/x")',
    "g = dbutils.secrets.get\ndbutils.fs.mount(f\"s3a://{g('My_Scope', 'i')}:{g('My_Scope', 's')}@acme\", \"/mnt/x\")",
    "MountInfo(mountPoint='/mnt/x', source='s3a://HUSHID:HUSH@acme', encryptionType='')",
  ])('of any other kind become a Secret to make: %s', (text) => {
    const result = imported({ a: text }, { namespace: 'etl' })
    expect(result.specs).toEqual([
      mount('x', 's3a://acme', { auth: { type: 'Secret', secretRef: { name: 'x-keys' } } }),
    ])
    expect(result.notes).toContain('kubectl create secret generic x-keys -n etl')
    expect(JSON.stringify(result)).not.toContain('HUSH')
  })

  test.each([
    'dbutils.fs.mount("s3a://ID:HU@HUSH@acme", "/mnt/x")',
    'dbutils.fs.mount("/mnt/x", "s3a://ID:HUSH@acme")',
    'dbutils.fs.mount("s3a://acme", "/mnt/x", extra_configs={"fs.s3a.proxy.password": "HUSH"})',
    'dbutils.fs.mount("s3a://acme", "/mnt/x", extra_configs={"fs.s3a.endpoint": "me:HUSH@host"})',
    'spark.hadoop.fs.s3a.secret.key HUSH',
    'spark.hadoop.fs.s3a.encryption.algorithm SSE-C\nspark.hadoop.fs.s3a.encryption.key HUSH',
    '{"source": "s3a://ID:HUSH@acme" HUSH}',
  ])('stay out of the report on %s', (text) => {
    const result = imported({ a: text })
    expect(result).toMatchObject({ specs: [], problems: text.split('\n').map(() => expect.any(String)) })
    expect(JSON.stringify(result)).not.toContain('HUSH')
  })
})

describe('Spark settings', () => {
  test.each([
    ['a.py', `k = "${KEY}"\nspark.conf.set("spark.hadoop.fs.s3a.server-side-encryption.key", k)`],
    ['a.py', `SparkSession.builder.config("a", "b").config("fs.s3a.encryption.key", "${KEY}").getOrCreate()`],
    ['a.py', `SparkConf().setAll([("a", "b"), ("fs.s3a.encryption.key", "${KEY}")])`],
    ['a.scala', `sc.hadoopConfiguration.set("fs.s3a.encryption.key", "${KEY}")`],
    ['a.scala', `dbutils.fs.put("/databricks/init/kms.sh", """${sample('init.sh')}""", true)`],
    ['a.py', `# MAGIC %sql\n# MAGIC SET fs.s3a.encryption.key=${KEY};`],
    ['a.sh', `echo "\\"spark.hadoop.fs.s3a.encryption.key\\" = \\"${KEY}\\"" >> a.conf`],
    ['a.sh', `spark-submit --conf 'spark.hadoop.fs.s3a.encryption.key=${KEY}' job.py`],
    ['a.xml', `<property>\n<name>fs.s3a.encryption.key</name>\n<value>${KEY}</value>\n</property>`],
    ['a.json', `{"spark_conf.spark.hadoop.fs.s3a.encryption.key": {"type": "fixed", "value": "${KEY}"}}`],
  ])('in %s become a policy: %s', (name, text) => expect(specsOf({ [name]: text })).toEqual(POLICY))

  test("give a bucket's key its own policy, within the namespace if one is named", () => {
    const conf = `${sample('spark-defaults.conf')}spark.hadoop.fs.s3a.bucket.a.b.encryption.key alias/b`
    const namespaceSelector = { matchLabels: { 'kubernetes.io/metadata.name': 'etl' } }
    const encryption = { type: 'SSE-KMS', kmsKey: 'alias/b' }
    expect(specsOf({ conf, 'init.sh': sample('init.sh') }, { namespace: 'etl' })).toEqual([
      { ...POLICY[0], namespaceSelector },
      { namespaceSelector, buckets: ['a.b'], priority: 1, encryption, enforcement: 'Default' },
    ])
  })

  const script = (cluster) => `dbutils.fs.put(f"dbfs:/databricks/init/${cluster}/a.sh", '''${sample('init.sh')}''')`

  test("of one cluster's init script cover its pods alone", () => {
    const podSelector = { matchLabels: { 's3mount.dev/cluster': 'trial' } }
    expect(specsOf({ 'a.py': script('trial') })).toEqual([{ ...POLICY[0], podSelector, priority: 2 }])

    const conf = 'fs.s3a.encryption.algorithm AES256\nfs.s3a.bucket.b.encryption.algorithm AES256'
    const { manifests, problems } = imported({ 'a.py': script('trial'), conf })
    expect(problems).toEqual([])
    expect(manifests.map(({ metadata, spec }) => [metadata.name, spec.priority, spec.encryption.type])).toEqual([
      ['imported', undefined, 'SSE-S3'],
      ['imported.b', 1, 'SSE-S3'],
      ['imported.cluster.trial', 2, 'SSE-KMS'],
      ['imported.cluster.trial.b', 3, 'SSE-S3'],
    ])
  })

  test("that a shell writes for one cluster get a note with that cluster's label", () => {
    const text = `echo fs.s3a.encryption.key=${KEY} >/dbfs/databricks/init/trial/a.sh`
    expect(imported({ 'a.sh': text }).notes).toContain('{matchLabels: {s3mount.dev/cluster: trial}}')
  })

  test.each(['my cluster', '{name}'])('for the cluster %s, which no label can name, give no policy', (cluster) => {
    const { specs, problems } = imported({ 'a.py': script(cluster) })
    expect(specs).toEqual([])
    expect(problems[0]).toMatch(/the cluster in .* init script's path/)
  })

  test.each([
    [
      'resource "databricks_mount" "x" {\n  extra_configs = {\n    "fs.s3a.encryption.key" = "k"\n  }\n}',
      'Terraform mounts are not read',
    ],
    [
      '{"databricks_mount": {"x":\n{"extra_configs":\n{"fs.s3a.encryption.key": "k"}}}}',
      'Terraform mounts are not read',
    ],
    ['#!/bin/sh\npython -c \'dbutils.fs.mount(a, b, "",\n{"fs.s3a.encryption.key": "k"})\'', 'this mount is not read'],
  ])('of a mount that is not read give no policy: %s', (text, cause) => {
    expect(imported({ a: text })).toMatchObject({
      specs: [],
      problems: [expect.stringContaining(cause), expect.stringContaining('a:3: fs.s3a.encryption.key is not read')],
    })
  })

  test('that are not needed are skipped with a note', () => {
    expect(imported({ 'init.sh': sample('init.sh') }).notes).toContain('init.sh:6: fs.s3a.impl is not needed')
  })

  test('put Requester Pays on the mounts that they cover', () => {
    const conf = 'fs.s3a.requester-pays.enabled true\nfs.s3a.bucket.free.requester.pays.enabled false'
    expect(specsOf({ conf, list: '/mnt/x,s3a://acme\n/mnt/y,s3a://free' })).toEqual([
      mount('x', 's3a://acme', { requesterPays: true }),
      mount('y', 's3a://free'),
    ])
  })

  test.each([
    ['fs.s3a.requester-pays.enabled true', 'none here takes it'],
    ['fs.s3a.encryption.key alias/a\nfs.s3a.server-side-encryption.key alias/b', 'different values at a:1 and a:2'],
    ['fs.s3a.encryption.key=$KEY\nfs.s3a.encryption.algorithm=SSE-KMS', 'a variable or a placeholder'],
    ['fs.s3a.encryption.key {{secrets/kms/key}}', 'a variable or a placeholder'],
    [
      'echo "fs.s3a.encryption.key=alias/"$NAME\necho fs.s3a.encryption.algorithm=SSE-KMS',
      'a variable or a placeholder',
    ],
    ['fs.s3a.encryption.key=alias/\\\n  a\nfs.s3a.encryption.algorithm=SSE-KMS', 'cannot be read'],
    [
      'spark.conf.set("fs.s3a.encryption.key", k)\nspark.conf.set("fs.s3a.encryption.algorithm", "SSE-KMS")',
      'k is not set',
    ],
    ['fs.s3a.connection.maximum 200', 'no cluster-wide form'],
    ['for k, v in c.items(): spark.conf.set(k, v)', 'k is set by a loop'],
  ])('are reported where they cannot be translated, and give no policy with another key: %s', (text, cause) => {
    const { specs, problems } = imported({ a: text })
    expect(specs).toEqual([])
    const others = text.split('\n').flatMap((line, at) => (at > 0 && line.includes('fs.s3a') ? [at + 1] : []))
    expect(problems).toEqual([
      expect.stringMatching(`^a:1: .*${cause}`),
      ...others.map((line) => expect.stringMatching(`^a:${line}: .* is in no manifest`)),
    ])
  })
})

describe('a file', () => {
  test('in a code page is read only once that is named', () => {
    const files = { 'a.csv': Buffer.from(sample('mounts.csv'), 'latin1') }
    expect(imported(files).problems).toEqual([expect.stringMatching(/^a.csv:4: .*--encoding/)])
    expect(specsOf(files, { encoding: 'windows-1252' })).toEqual(THREE)
  })

  test('that declares its code page is read in it', () => {
    const text = `# -*- coding: latin-1 -*-\n${sample('python-notebook.txt')}`
    expect(specsOf({ 'a.py': Buffer.from(text, 'latin1') })).toEqual(THREE)
  })

  test.each([
    ['a.py', 'a = 1\n'.repeat(180_000), 'more than 1 MiB of code'],
    ['a.jsonl', '{}\n'.repeat(20_001), 'more than 20000 lines'],
  ])('%s past its limit is refused', (name, text, cause) => {
    expect(imported({ [name]: text }).problems).toEqual([expect.stringContaining(cause)])
  })

  test.each([
    ['a.py', `\nx = ${'['.repeat(400_000)}${']'.repeat(400_000)}`],
    ['a.py', `\nx = ${'('.repeat(10_000)}1${')'.repeat(10_000)}`],
    ['a.py', `x = ${'-'.repeat(20_000)}1`],
    ['a.json', `\n${'['.repeat(400_000)}${']'.repeat(400_000)}`],
  ])('%s that nests too deep is named, and the others are read (%#)', (name, text) => {
    const { specs, problems } = imported({ [name]: text, b: '/mnt/x,s3a://acme' })
    expect(specs).toEqual(X)
    expect(problems).toEqual([expect.stringContaining(`${name}:${text.split('\n').length}: this is nested too deep`)])
  })

  test.each([
    ['', 'a:1: the file is empty'],
    ['PK\x03\x04', 'a:1: this is an archive'],
    ['\x7fELF\0\0', 'a:1: this is not text'],
    ['<!DOCTYPE html>', 'a:1: this is HTML'],
    ['<html><script>run("dbutils.fs.mount(a, b)")</script>', 'a:1: this is HTML'],
    ['name,size\na,1', 'a:1: this is no notebook'],
    ['{\n"a": 1,\n}', 'a:3: this is not valid JSON'],
  ])('that holds %j is refused, and the others are read', (text, problem) => {
    const { specs, problems } = imported({ a: text, b: '/mnt/x,s3a://acme' })
    expect(specs).toEqual(X)
    expect(problems).toEqual([expect.stringContaining(problem)])
  })
})
