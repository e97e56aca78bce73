import { mkdtempDisposable, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { MONITORING, render } from '../support/chart.ts'
import { output } from '../support/command.ts'

const objects = await render({ monitoring: MONITORING })
const ruleFile = objects['PrometheusRule/s3mount'].spec
const rules = ruleFile.groups.flatMap((group) => group.rules)

const MOUNT = { mount_namespace: 'analytics', mount: 'sales' }
const OF_MOUNT = 'mount_namespace="analytics",mount="sales"'
const uploads = (values) => ({ [`s3mount_failed_uploads_total{${OF_MOUNT}}`]: values })
const requests = (errors) => ({
  [`s3mount_s3_requests_total{${OF_MOUNT},operation="GetObject"}`]: '0+100x30',
  [`s3mount_s3_errors_total{${OF_MOUNT},kind="denied"}`]: errors,
})
const spool = (used, limit) => ({ 's3mount_spool_bytes{node="a"}': used, 's3mount_spool_limit_bytes{node="a"}': limit })
const leaders = (first, second) => ({ 's3mount_leader{pod="a"}': first, 's3mount_leader{pod="b"}': second })
const each = (series, ...samples) => samples.map((values) => ({ [series]: values }))

/** Series have a sample a minute, in promtool's notation. Each alert is looked at in minute 30. */
const CASES = {
  S3MountNoLeader: {
    firing: [leaders('1x20 0x9', '0x30'), {}],
    quiet: [leaders('1x20 0x9', '0x21 1x8'), leaders('1x27 0x2', '0x30')],
  },
  S3MountProcessDown: {
    labels: { job: 's3mount', component: 'mounter', node: 'a' },
    firing: each('up{job="s3mount",component="mounter",node="a"}', '1x20 0x9'),
    quiet: [...each('up{job="s3mount"}', '1x30', '1x27 0x2'), { 'up{job="other"}': '0x30' }],
  },
  S3MountAgentDisconnected: {
    labels: { node: 'a', peer: 'mounter' },
    firing: each('s3mount_agent_connected{node="a",peer="mounter"}', '1x20 0x9'),
    quiet: each('s3mount_agent_connected{node="a",peer="mounter"}', '1x30', '1x27 0x2'),
  },
  S3MountNotReady: {
    labels: { reason: 'AccessDenied' },
    value: 2,
    firing: each('s3mount_mounts{ready="False",reason="AccessDenied"}', '2x30'),
    quiet: [
      ...each('s3mount_mounts{ready="False",reason="AccessDenied"}', '0x20 2x9', '2x28 0 0'),
      { 's3mount_mounts{ready="True",reason="Mounted"}': '2x30' },
    ],
  },
  S3MountUploadsFailed: {
    labels: MOUNT,
    firing: ['0x25 1x4', '_x26 1x4', '5x25 1x4'].map(uploads),
    quiet: ['0x30', '0x5 3x24', '_x26 0x4', '5x25 0x4'].map(uploads),
  },
  S3MountRequestsFailing: {
    labels: MOUNT,
    firing: [requests('0+6x30')],
    quiet: [requests('0+4x30'), requests('0x26 50+50x3')],
  },
  S3MountEnginesRestarting: {
    labels: { node: 'a' },
    firing: each('s3mount_engine_restarts_total{node="a"}', '0x25 1 2 3 3 3'),
    quiet: each('s3mount_engine_restarts_total{node="a"}', '0x25 1x4', '9x30'),
  },
  S3MountSpoolNearlyFull: {
    labels: { node: 'a' },
    firing: [spool('95x30', '100x30')],
    quiet: [spool('85x30', '100x30'), spool('95x30', '0x30')],
  },
  S3MountKeysExpiring: {
    labels: { node: 'a' },
    firing: each('s3mount_credential_expiry_timestamp_seconds{node="a"}', '1900x30', '600x30'),
    quiet: [{}, ...each('s3mount_credential_expiry_timestamp_seconds{node="a"}', '3600x29 5400', '2100x30')],
  },
  S3MountCertificateExpiring: {
    firing: each('s3mount_certificate_expiry_timestamp_seconds', `${6 * 86_400}x30`),
    quiet: each('s3mount_certificate_expiry_timestamp_seconds', `${10 * 86_400}x30`),
  },
  S3MountReconcilesFailing: {
    labels: { component: 'agent', queue: 'volumes' },
    firing: each('s3mount_reconciles_total{component="agent",queue="volumes",result="error"}', '0+2x30'),
    quiet: [
      { 's3mount_reconciles_total{result="error"}': '0x24 1x5' },
      { 's3mount_reconciles_total{result="retry"}': '0+2x30' },
    ],
  },
}

function unitTests({ alert, labels: own, annotations }) {
  const { labels = {}, value, firing, quiet } = CASES[alert]
  // A label that the alert lacks gives "undefined" here and nothing in Prometheus, which fails the test.
  const fill = (text) => text.replaceAll(/{{ \$(?:labels\.(\w+)|value) }}/g, (_, name) => (name ? labels[name] : value))
  const fired = {
    exp_labels: { ...own, ...labels },
    exp_annotations: Object.fromEntries(Object.entries(annotations).map(([name, text]) => [name, fill(text)])),
  }
  const unit = (series, alerts) => ({
    interval: '1m',
    input_series: Object.entries(series).map(([name, values]) => ({ series: name, values })),
    alert_rule_test: [{ alertname: alert, eval_time: '30m', exp_alerts: alerts }],
  })
  return [...firing.map((series) => unit(series, [fired])), ...quiet.map((series) => unit(series, []))]
}

test.for(rules)('$alert fires for its fault, and is quiet otherwise', async (rule) => {
  await using dir = await mkdtempDisposable(join(tmpdir(), 's3mount-alerts-'))
  const tests = { rule_files: ['rules.json'], evaluation_interval: '1m', tests: unitTests(rule) }
  await writeFile(join(dir.path, 'rules.json'), JSON.stringify({ groups: [{ name: 'one', rules: [rule] }] }))
  await writeFile(join(dir.path, 'tests.json'), JSON.stringify(tests))
  expect(await output(['promtool', 'test', 'rules', join(dir.path, 'tests.json')])).toContain('SUCCESS')
})

test('nothing for monitoring is installed by default', async () => {
  const usual = await render()
  const added = Object.keys(objects).filter((name) => !(name in usual))
  expect(added.toSorted()).toEqual(['ConfigMap/s3mount-dashboard', 'PodMonitor/s3mount', 'PrometheusRule/s3mount'])
})

test('the PodMonitor selects a port of all three workloads', () => {
  const { selector, podMetricsEndpoints } = objects['PodMonitor/s3mount'].spec
  for (const name of ['Deployment/s3mount-controller', 'DaemonSet/s3mount-agent', 'DaemonSet/s3mount-mounter']) {
    const { metadata, spec } = objects[name].spec.template
    expect(metadata.labels).toMatchObject(selector.matchLabels)
    expect(spec.containers[0].ports).toContainEqual({ name: podMetricsEndpoints[0].port, containerPort: 8081 })
  }
})

test('each object takes the labels that its reader selects', async () => {
  const part = { enabled: true, labels: { release: 'stack' } }
  const labelled = await render({ monitoring: { podMonitor: part, alerts: part, dashboard: part } })
  for (const name of ['PodMonitor/s3mount', 'PrometheusRule/s3mount', 'ConfigMap/s3mount-dashboard']) {
    expect(labelled[name].metadata.labels).toMatchObject({ release: 'stack', 'app.kubernetes.io/name': 's3mount' })
  }
  expect(labelled['ConfigMap/s3mount-dashboard'].metadata.labels.grafana_dashboard).toBe('1')
})

test('network policies let Prometheus in at the health port alone, and never shut it out silently', async () => {
  const networkPolicy = { enabled: true, apiServer: [{ ipBlock: { cidr: '10.0.0.0/28' } }] }
  await expect(render({ monitoring: MONITORING, networkPolicy })).rejects.toThrow('networkPolicy.prometheus')

  const prometheus = [{ namespaceSelector: { matchLabels: { team: 'monitoring' } } }]
  const closed = await render({ monitoring: MONITORING, networkPolicy: { ...networkPolicy, prometheus } })
  for (const name of ['controller', 'agent', 'mounter']) {
    const { ingress } = closed[`NetworkPolicy/s3mount-${name}`].spec
    const forPrometheus = ingress.filter(({ from }) => from.some((peer) => peer.namespaceSelector))
    expect(forPrometheus).toEqual([{ ports: [{ protocol: 'TCP', port: 8081 }], from: prometheus }])
  }
})
