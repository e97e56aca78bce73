import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { parseAllDocuments } from 'yaml'
import { generatedFiles } from '../scripts/generated.ts'
import { clusterConfigSchema } from '../src/api/cluster-config.ts'
import { attempt, output } from './support/command.ts'

const CHART = join(import.meta.dirname, '../charts/s3mount')
const template = (chart) => ['helm', 'template', 's3mount', chart, '-n', 'system', '--kubeconfig=/dev/null', '-f', '-']

async function render(values = {}, chart = CHART) {
  const objects = parseAllDocuments(await output(template(chart), JSON.stringify(values))).map((doc) => doc.toJS())
  return Object.fromEntries(objects.filter(Boolean).map((object) => [`${object.kind}/${object.metadata.name}`, object]))
}

test('the CRDs and the field reference are what the schemas give', async () => {
  for (const [path, text] of await generatedFiles()) expect(readFileSync(path, 'utf8'), 'npm run crds').toBe(text)
})

test('two renders are the same, and hold no certificate', async () => {
  const [first, second] = await Promise.all([render(), render()])
  expect(first).toEqual(second)
  expect(first['MutatingWebhookConfiguration/s3mount'].webhooks[0].clientConfig).not.toHaveProperty('caBundle')
  expect(clusterConfigSchema.parse(JSON.parse(first['ConfigMap/s3mount-config'].data['config.json']))).toMatchObject({
    trust: { allowedEndpoints: [] },
  })
})

test('CRDs are kept on uninstall, unless told otherwise', async () => {
  const crd = async (crds) => (await render({ crds }))['CustomResourceDefinition/s3mounts.s3mount.dev']
  expect((await crd({})).metadata.annotations).toEqual({ 'helm.sh/resource-policy': 'keep' })
  expect((await crd({ keep: false })).metadata.annotations).toBeUndefined()
  expect(await crd({ enabled: false })).toBeUndefined()
})

test('only the controller is given any right', async () => {
  const subjects = Object.values(await render()).flatMap((object) => object.subjects ?? [])
  expect(new Set(subjects.map(({ name }) => name))).toEqual(new Set(['s3mount-controller']))
})

test("kubelet's directory can be moved", async () => {
  const rendered = JSON.stringify(await render({ kubeletDir: '/var/lib/k0s/kubelet/' }))
  expect(rendered).toContain('"/var/lib/k0s/kubelet/plugins_registry"')
  expect(rendered).not.toContain('/var/lib/kubelet')
})

test("a new release leaves the mounter's pods alone", async () => {
  const next = mkdtempSync(join(tmpdir(), 's3mount-chart-'))
  onTestFinished(() => rmSync(next, { recursive: true }))
  cpSync(CHART, next, { recursive: true })
  writeFileSync(join(next, 'Chart.yaml'), 'apiVersion: v2\nname: s3mount\nversion: 99.0.0\nappVersion: 99.0.0\n')
  const [before, after] = await Promise.all([render(), render({ logLevel: 'debug', engine: { memoryMiB: 512 } }, next)])
  expect(after['DaemonSet/s3mount-mounter'].spec).toEqual(before['DaemonSet/s3mount-mounter'].spec)
  expect(after['DaemonSet/s3mount-agent'].spec).not.toEqual(before['DaemonSet/s3mount-agent'].spec)
})

test.for([
  [{ kubeletdir: '/x' }, 'kubeletdir'],
  [{ kubeletDir: 'relative' }, 'kubeletDir'],
  [{ trust: { allowedEndpoints: ['s3.example.com'] } }, 'allowedEndpoints'],
  [{ aws: { extraCAs: '/path/to/ca.pem' } }, 'extraCAs'],
])('the values %j are refused', async ([values, name]) => {
  const { code, stderr } = await attempt(template(CHART), JSON.stringify(values))
  expect(code).not.toBe(0)
  expect(stderr).toContain(name)
})
