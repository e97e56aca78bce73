import { hash, randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { FAULTS } from '../../../src/api/problem.ts'
import { adminKeys, readerKeys } from '../../support/bucket.ts'
import { MONITORING, render } from '../../support/chart.ts'
import { eventually } from '../../support/eventually.ts'
import { knownSecrets } from '../../support/known-secrets.ts'
import { startPrometheus } from '../support/prometheus.ts'
import { Tenant } from '../support/tenant.ts'

const objects = await render({ monitoring: MONITORING })
const rules = objects['PrometheusRule/s3mount'].spec.groups.flatMap((group) => group.rules)
const dashboard = JSON.parse(objects['ConfigMap/s3mount-dashboard'].data['s3mount.json'])

const tenant = new Tenant()
const MINE = `mount_namespace="${tenant.namespace}"`
const ALL = '{job="s3mount",__name__!~"ALERTS.*|scrape_.*"}'
const BYTES = 3_000_000
let prometheus

const valueOf = async (expression) => (await prometheus.query(expression))[0]?.value
const reaches = (expression, value) => eventually(async () => expect(await valueOf(expression), expression).toBe(value))

beforeAll(async () => {
  prometheus = await startPrometheus(objects)
  await tenant.create()
  await tenant.apply(tenant.secretManifest('reader', readerKeys))
  // Before the traffic, so that rates have a sample to start from.
  await reaches('count(up == 1) == bool count(up)', 1)
  const assumeRole = { roleArn: 'arn:aws:iam::111122223333:role/writer' }
  await Promise.all([
    tenant.mount('data', { auth: { type: 'Secret', secretRef: { name: 'aws' }, assumeRole } }),
    tenant.mount('denied', { auth: { type: 'Secret', secretRef: { name: 'reader' } } }),
    tenant.apply(tenant.mountManifest('typo', { source: `s3://${tenant.bucket.name}-typo` })),
    tenant.pod('private-pod'),
  ])
  await tenant.bucket.put('private-input', Buffer.alloc(BYTES))
  await tenant.sees('private-pod', 'ls /mnt', 'data\ndenied')
  await tenant.exec('private-pod', 'cp /mnt/data/private-input /mnt/data/private-output')
  await tenant.failure('private-pod', 'echo text | tee /mnt/denied/private-output')
})

afterAll(async () => {
  await prometheus?.stop()
  await tenant.remove()
})

test('the metrics say what happened', async () => {
  await reaches(`s3mount_s3_bytes_total{${MINE},mount="data",direction="write"}`, BYTES)
  await reaches(`s3mount_s3_bytes_total{${MINE},mount="data",direction="read"}`, BYTES)
  await reaches(`s3mount_failed_uploads_total{${MINE},mount="denied"} > bool 0`, 1)
  await reaches(`sum(s3mount_s3_errors_total{${MINE},mount="denied"}) > bool 0`, 1)
  // Looking for a file that is not there yet is no error.
  await reaches(`sum(s3mount_s3_errors_total{${MINE},mount="data"}) or vector(0)`, 0)
  await reaches('sum(s3mount_leader)', 1)
  await reaches('min(s3mount_agent_connected)', 1)
  await reaches('sum(s3mount_mounts{ready="False",reason="BucketNotFound"}) > bool 0', 1)
  await reaches('min(s3mount_credential_expiry_timestamp_seconds) - time() > bool 240', 1)
  await reaches('min(s3mount_certificate_expiry_timestamp_seconds) - time() > bool 10 * 86400', 1)
})

test('the alerts see the failed upload and the broken mount, and no fault of the installation', async () => {
  await reaches(`ALERTS{alertname="S3MountUploadsFailed",alertstate="firing",${MINE},mount="denied"}`, 1)
  await reaches('ALERTS{alertname="S3MountNotReady",alertstate="pending",reason="BucketNotFound"}', 1)
  await reaches('count(ALERTS{alertname=~".*(Leader|Down|Disconnected|Spool|Expiring).*"}) or vector(0)', 0)
  const { groups } = await prometheus.ask('rules')
  expect(groups[0].rules.map(({ health }) => health)).toEqual(rules.map(() => 'ok'))
})

test("the disk cache outlives a pod, and serves only its namespace's pods", async ({ onTestFinished }) => {
  const stranger = new Tenant()
  onTestFinished(() => stranger.remove())
  // Several files, since an engine on a busy machine may pass the disk by for one.
  const files = Array.from({ length: 10 }, () => randomBytes(50_000))
  const all = Buffer.concat(files)
  const reads = async (owner, pod) =>
    expect(await owner.exec(pod, 'cat /mnt/model/private-{0..9} | sha256sum')).toContain(hash('sha256', all))
  const ofModel = ({ namespace }) => `mount_namespace="${namespace}",mount="model"`
  const spec = { source: `s3://${tenant.bucket.name}`, cache: { revalidate: 'AfterTTL', ttl: '1h', disk: true } }
  await Promise.all([
    ...files.map((content, index) => tenant.bucket.put(`private-${index}`, content)),
    tenant.mount('model', spec).then(() => tenant.pod('earlier')),
    stranger.create().then(async () => {
      await stranger.mount('model', spec)
      await stranger.pod('stranger')
    }),
  ])

  await reads(tenant, 'earlier')
  // The mounter's own /sys is read-only here.
  expect(await tenant.exec('earlier', 'cat /sys/class/bdi/0:$(stat -c %Ld /mnt/model)/read_ahead_kb')).toBe('1024')
  await Promise.all([tenant.kubectl('delete', 'pod/earlier'), tenant.pod('later')])
  await Promise.all([reads(tenant, 'later'), reads(stranger, 'stranger')])
  await reaches(`s3mount_cache_hits_total{${ofModel(tenant)},cache="disk"} > bool 0`, 1)
  await reaches(`s3mount_cache_bytes_total{${ofModel(tenant)},cache="disk"} > bool 0`, 1)
  await reaches(`s3mount_s3_bytes_total{${ofModel(stranger)},direction="read"} >= bool ${all.length}`, 1)
  await reaches(`s3mount_cache_misses_total{${ofModel(stranger)},cache="disk"} > bool 0`, 1)
  expect(await valueOf(`s3mount_cache_hits_total{${ofModel(stranger)},cache="disk"}`)).toBe(0)
})

const namesIn = (text, pattern) => [...text.matchAll(pattern)].flatMap(([, names]) => names.split(', '))

test.for(rules)('$alert uses metrics and labels that exist', ({ expr, annotations }) =>
  eventually(async () => {
    const grouped = [...namesIn(expr, /by \((.*?)\)/g), ...namesIn(annotations.summary, /\$labels\.(\w+)/g)]
    const selectors = [...expr.matchAll(/\b(s3mount_\w+|up)\b(\{.*?\})?/g)]
    expect(selectors).not.toEqual([])
    for (const [, name, matchers = ''] of selectors) {
      const labels = (await prometheus.query(name)).flatMap((series) => Object.keys(series.labels))
      expect(labels, name).toEqual(expect.arrayContaining(['__name__', ...grouped, ...namesIn(matchers, /(\w+)=/g)]))
    }
  }),
)

const queries = dashboard.panels.flatMap(({ title, targets = [] }) => targets.map((target) => ({ title, ...target })))

test.for(queries)('the panel $title draws $legendFormat', ({ expr, legendFormat }) =>
  eventually(async () => {
    const lines = await prometheus.query(
      expr.replaceAll('$__rate_interval', '5m').replaceAll('$namespace', tenant.namespace),
    )
    expect(lines.filter(({ value }) => Number.isFinite(value))).not.toEqual([])
    for (const { labels } of lines)
      expect(new Set(Object.keys(labels))).toEqual(new Set(namesIn(legendFormat, /{{(\w+)}}/g)))
  }),
)

test("the dashboard's list of namespaces has those with traffic", async () => {
  const { query } = dashboard.templating.list.find(({ name }) => name === 'namespace')
  const [, metric, label] = /^label_values\((\w+), (\w+)\)$/.exec(query)
  expect(await prometheus.ask(`label/${label}/values`, { 'match[]': metric })).toContain(tenant.namespace)
})

const oneOf = (...words) => new RegExp(`^(${words.join('|')})$`)
const LABELS = {
  cache: oneOf('page', 'disk', 'listing', 'prefetch'),
  direction: oneOf('read', 'write'),
  kind: /^[a-z_]{1,20}$/,
  le: /^([\d.]+|\+Inf)$/,
  mount: /^[a-z0-9.-]+$/,
  mount_namespace: /^[a-z0-9-]+$/,
  operation: /^[A-Z][A-Za-z2]{1,30}$/,
  peer: oneOf('controller', 'mounter'),
  queue: /^[a-z]{1,20}$/,
  ready: oneOf('True', 'False', 'Unknown'),
  reason: oneOf(...FAULTS, 'Verified', 'Checking', 'Mounting', 'Mounted', 'Suspended', 'NoPods', 'Unchecked'),
  result: oneOf('done', 'retry', 'error', 'patched', 'unchanged', 'refused'),
  state: oneOf('connected', 'away'),
}

test('labels come from short lists, and none holds a pod, a file, a bucket or a secret', async () => {
  const series = (await prometheus.query(ALL)).map(({ labels }) => labels)
  for (const {
    __name__: name,
    job: _job,
    instance: _instance,
    node: _node,
    component: _component,
    ...labels
  } of series) {
    if (!name.startsWith('s3mount_')) continue
    for (const [label, value] of Object.entries(labels))
      expect(value, `${label} of ${name}`).toMatch(LABELS[label] ?? /^$/)
  }
  // The tenant's bucket has the name of its namespace.
  const text = JSON.stringify(series.map((labels) => ({ ...labels, mount_namespace: '' })))
  const hidden = ['private-', tenant.bucket.name, 'arn:', adminKeys.AWS_ACCESS_KEY_ID, ...knownSecrets()]
  expect(hidden.map((word) => text.includes(word))).not.toContain(true)
})

test('more pods and more files make no more series', async () => {
  const work = (pod, file) => tenant.exec(pod, `for n in 1 2 3; do cp /mnt/data/hello.txt /mnt/data/${file}$n; done`)
  const count = async (written) => {
    await reaches(`s3mount_s3_bytes_total{${MINE},mount="data",direction="write"}`, BYTES + written)
    return valueOf(`count({${MINE},mount="data"})`)
  }
  await work('private-pod', 'a')
  const before = await count(15)
  await tenant.pod('second')
  await work('second', 'b')
  expect(await count(30)).toBe(before)
})

test('the manual lists every metric and alert, and no other', async () => {
  const manual = readFileSync(new URL('../../../docs/reference/metrics.md', import.meta.url), 'utf8')
  const served = Object.keys(await prometheus.ask('metadata')).filter((name) => name.startsWith('s3mount_'))
  expect(new Set(namesIn(manual, /^\| `(s3mount_\w+)`/gm))).toEqual(new Set(served))
  expect(namesIn(manual, /^\| `(S3Mount\w+)`/gm)).toEqual(rules.map(({ alert }) => alert))
})
