import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Services } from '../../../scripts/host/services.ts'
import { prometheusDir } from '../../../scripts/tools/prometheus.ts'
import { eventually } from '../../support/eventually.ts'
import { system } from './kubectl.ts'
import { tunnel } from './tunnel.ts'

/** What the Prometheus Operator would make of the PodMonitor, but through `kubectl proxy`, which also reaches kind's pods. */
async function scrapeConfig({ selector, podMetricsEndpoints: [{ port, path, relabelings }] }, proxy) {
  const labels = Object.entries(selector.matchLabels).map((pair) => pair.join('='))
  const { items } = JSON.parse(await system('get', 'pods', '-l', labels.join(','), '-o', 'json'))
  const targets = items.map(({ metadata: { namespace, name, labels: own }, spec }) => {
    const { containerPort } = spec.containers[0].ports.find((entry) => entry.name === port)
    const discovered = Object.entries(own).map(([key, value]) => [
      `__meta_kubernetes_pod_label_${key.replaceAll(/\W/g, '_')}`,
      value,
    ])
    return {
      targets: [proxy],
      labels: {
        instance: name,
        __metrics_path__: `/api/v1/namespaces/${namespace}/pods/${name}:${containerPort}/proxy${path}`,
        __meta_kubernetes_pod_node_name: spec.nodeName,
        ...Object.fromEntries(discovered),
      },
    }
  })
  return {
    job_name: 'from-the-pod-monitor',
    scrape_interval: '1s',
    static_configs: targets,
    relabel_configs: relabelings.map(({ sourceLabels, targetLabel, ...rest }) => ({
      source_labels: sourceLabels,
      target_label: targetLabel,
      ...rest,
    })),
  }
}

/** A real Prometheus that scrapes the chart's pods, and evaluates its rules, every second. */
export async function startPrometheus(objects) {
  await using stack = new AsyncDisposableStack()
  const dir = stack.adopt(await mkdtemp(join(tmpdir(), 's3mount-prometheus-')), (path) => rm(path, { recursive: true }))
  const proxy = stack.use(await tunnel('proxy', '--port=0'))
  const scrape = await scrapeConfig(objects['PodMonitor/s3mount'].spec, proxy.address)
  const config = { global: { evaluation_interval: '1s' }, rule_files: ['rules.json'], scrape_configs: [scrape] }
  await writeFile(join(dir, 'config.json'), JSON.stringify(config))
  await writeFile(join(dir, 'rules.json'), JSON.stringify(objects['PrometheusRule/s3mount'].spec))

  const flags = ['--config.file=config.json', '--storage.tsdb.path=data', '--web.listen-address=127.0.0.1:0']
  stack.use(new Services(dir, 'tied')).start('prometheus', [join(await prometheusDir(), 'prometheus'), ...flags])
  const address = await eventually(async () => {
    const log = await readFile(join(dir, 'prometheus.log'), 'utf8')
    const [, found] = /"Listening on".* address=(\S+)[^]*ready to receive/.exec(log) ?? []
    if (!found) throw new Error(`Prometheus is not ready:\n${log}`)
    return found
  })

  const ask = async (path, parameters) => {
    const { data, error } = await (
      await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(parameters)}`)
    ).json()
    if (error) throw new Error(`${error} in ${JSON.stringify(parameters)}`)
    return data
  }
  const query = async (expression) =>
    (await ask('query', { query: expression })).result.map(({ metric, value }) => ({
      labels: metric,
      value: Number(value[1]),
    }))
  const owned = stack.move()
  return { ask, query, stop: () => owned.disposeAsync() }
}
