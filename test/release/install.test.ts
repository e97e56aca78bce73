// Kubelet pulls every image here from the registry that the releases were published to.
import { copyFileSync, mkdtempSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, beforeEach, expect } from 'vitest'
import { crane } from '../../scripts/tools/release.ts'
import { kubectl, SYSTEM, system } from '../cluster/support/kubectl.ts'
import { container, LABEL, test } from '../cluster/support/tenant.ts'
import { output } from '../support/command.ts'
import { eventually } from '../support/eventually.ts'
import { CHART, fileOf, first, IMAGE, second, work } from './releases.ts'

const WORKLOADS = ['deployment/s3mount-controller', 'daemonset/s3mount-agent', 'daemonset/s3mount-mounter']

const helm = (args, input) => output(['helm', `--namespace=${SYSTEM}`, ...args], input)
const images = async () =>
  (await system('get', ...WORKLOADS, '-o', 'jsonpath={.items[*].spec.template.spec.containers[0].image}')).split(' ')
const mounterUids = () =>
  system('get', 'pods', '-l', 'app.kubernetes.io/component=mounter', '-o', 'jsonpath={.items[*].metadata.uid}')

/** The cluster's own values for its store, and none for the image. */
let values
/** What the chart makes of them. */
let config

async function removeInstallation() {
  await kubectl(['delete', 'pods', '--all-namespaces', '--selector', LABEL])
  await helm(['uninstall', 's3mount', '--wait', '--ignore-not-found'])
  await kubectl(['delete', '--ignore-not-found', '-f', fileOf(second, 'install.yaml')])
}

function upgrade(version, ...more) {
  const flags = [`--version=${version}`, '--plain-http', '--create-namespace', '--wait', '--timeout=5m', '--values=-']
  return helm(['upgrade', '--install', 's3mount', CHART, ...flags, ...more], JSON.stringify(values))
}

async function expectWorkingMount(tenant) {
  await tenant.mount('data')
  await tenant.pod('app')
  expect(await tenant.exec('app', 'cat /mnt/data/hello.txt; echo written > /mnt/data/new')).toBe('hello')
  expect(await tenant.bucket.read('new')).toBe('written\n')
}

beforeAll(async () => {
  // A tenant ends with the scan for secrets, and none is issued here besides the store's own.
  process.env.ISSUED_SECRETS_FILE = '/dev/null'
  const { aws, trust } = JSON.parse(await helm(['get', 'values', 's3mount', '--output=json']))
  values = { aws, trust }
  config = JSON.parse(await system('get', 'configmap/s3mount-config', '-o', 'json')).data
  return removeInstallation
})
beforeEach(removeInstallation)

test('the published chart installs, and an upgrade that leaves the mounter alone breaks no open file', async ({
  tenant,
}) => {
  await upgrade(first)
  expect(await images()).toEqual([first, first, first].map((tag) => `${IMAGE}:${tag}`))
  await expectWorkingMount(tenant)
  const script = 'exec 3> /mnt/data/held; echo before >&3; echo open; sleep infinity & wait'
  const writer = container('main', `trap 'echo after >&3; exec 3>&-; exit' USR1; ${script}`)
  await tenant.pod('writer', { containers: [writer], restartPolicy: 'Never' })
  await eventually(async () => expect(await tenant.kubectl('logs', 'writer')).toBe('open'))
  const mounters = await mounterUids()

  await upgrade(second)
  expect(await images()).toEqual([second, second, first].map((tag) => `${IMAGE}:${tag}`))
  expect(await mounterUids()).toBe(mounters)
  await tenant.exec('writer', 'kill -USR1 1')
  await eventually(async () => expect(await tenant.bucket.read('held')).toBe('before\nafter\n'))
  await tenant.mount('later')
  expect(await tenant.exec('app', 'cat /mnt/later/hello.txt')).toBe('hello')
})

test('image.tag is enough for a repository that has no other tag', async ({ tenant }) => {
  const copy = `${IMAGE}-copy`
  await output([await crane(), 'copy', `${IMAGE}:${second}`, `${copy}:only`])
  await upgrade(second, `--set=image.repository=${copy}`, '--set=image.tag=only')
  expect(await images()).toEqual(WORKLOADS.map(() => `${copy}:only`))
  await expectWorkingMount(tenant)
})

test('install.yaml installs on a cluster that has not even its namespace', async ({ tenant }) => {
  const dir = mkdtempSync(join(work, 'kustomize-'))
  copyFileSync(fileOf(second, 'install.yaml'), join(dir, 'install.yaml'))
  // Its defaults are AWS's addresses, so the cluster's own take their place before anything runs.
  const patch = (kind, name, path, value) => ({
    target: { kind, name },
    patch: JSON.stringify([{ op: 'add', path, value }]),
  })
  const metadata = { name: 'AWS_EC2_METADATA_SERVICE_ENDPOINT', value: values.aws.endpoints.instanceMetadata }
  const patches = [
    patch('ConfigMap', 's3mount-config', '/data', config),
    patch('DaemonSet', 's3mount-agent', '/spec/template/spec/containers/0/env/-', metadata),
  ]
  writeFileSync(join(dir, 'kustomization.yaml'), JSON.stringify({ resources: ['install.yaml'], patches }))
  // Kustomize would sort the objects. In the file's own order, the namespace must come first.
  expect(await kubectl(['apply', '--dry-run=client', '-f', join(dir, 'install.yaml')])).toMatch(/^namespace\//)
  expect(await kubectl(['apply', '--kustomize', dir])).toContain(`namespace/${SYSTEM} created`)
  await system('rollout', 'status', '--timeout=5m', ...WORKLOADS)
  expect(await images()).toEqual([second, second, first].map((tag) => `${IMAGE}:${tag}`))
  await expectWorkingMount(tenant)
})
