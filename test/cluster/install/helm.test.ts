// @module-tag exclusive
import { mkdtempDisposableSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { beforeAll, expect } from 'vitest'
import { parseAllDocuments } from 'yaml'
import { CERT_MANAGER_KINDS, issuedSecret } from '../../gitops/cert-manager.ts'
import { output } from '../../support/command.ts'
import { eventually } from '../../support/eventually.ts'
import { admission, failedAdmissionsDuring } from '../support/admission.ts'
import { allEngines, SPOOLS } from '../support/node-processes.ts'
import { kubectl, onNode, SYSTEM, system } from '../support/kubectl.ts'
import { scanCluster } from '../support/leaks.ts'
import { startLedger } from '../support/ledger.ts'
import { restartDaemon, upgradeRelease } from '../support/release.ts'
import { container, LABEL, test } from '../support/tenant.ts'

const CHART = new URL('../../../charts/s3mount', import.meta.url).pathname
const WEBHOOK = 'mutatingwebhookconfiguration/s3mount'
const WAIT = ['--wait', '--timeout=2m']

let values
beforeAll(async () => {
  values = JSON.parse(await output(['helm', '-n', SYSTEM, 'get', 'values', 's3mount', '--output=json']))
})

const helm = (args, more = {}) =>
  output(['helm', '-n', SYSTEM, ...args, '--values=-'], JSON.stringify({ ...values, ...more }))
const render = () => helm(['template', 's3mount', CHART])
const list = (items) => JSON.stringify({ apiVersion: 'v1', kind: 'List', items })
const podUids = (component) =>
  system('get', 'pods', '-l', `app.kubernetes.io/component=${component}`, '-o', 'jsonpath={.items[*].metadata.uid}')
const caBundles = async () =>
  JSON.parse(await kubectl(['get', WEBHOOK, '-o', 'json'])).webhooks.map(({ clientConfig }) => clientConfig.caBundle)

test('applying the chart again changes nothing', async () => {
  // Other tests scale the controller, which takes that field from Helm.
  await helm(['upgrade', 's3mount', CHART, ...WAIT, '--force-conflicts'])
  const rendered = await render()
  const versions = async () => {
    const { items } = JSON.parse(await kubectl(['get', '-f', '-', '-o', 'json'], rendered))
    return items.map(({ kind, metadata }) => [kind, metadata.name, metadata.resourceVersion, metadata.generation])
  }
  await system('wait', 'pdb/s3mount-controller', '--for=jsonpath={.status.disruptionsAllowed}=1')
  const before = await versions()
  await helm(['upgrade', 's3mount', CHART, ...WAIT])
  // This is how Flux and Argo CD look for drift. It fails on a difference, and on a field that the controller took.
  await kubectl(['diff', '--server-side', '--field-manager=gitops', '-f', '-'], rendered)
  expect(await versions()).toEqual(before)
})

test('putting the rendered webhook back lets no pod in without mounts, and injection is back at once', async ({
  tenant,
}) => {
  const webhook = parseAllDocuments(await render())
    .map((document) => document.toJS())
    .find((object) => object?.kind === 'MutatingWebhookConfiguration')
  // Helm knows its own objects by these.
  webhook.metadata.annotations = JSON.parse(await kubectl(['get', WEBHOOK, '-o', 'json'])).metadata.annotations
  const before = await caBundles()

  const failures = await failedAdmissionsDuring(tenant, async () => {
    for (let round = 0; round < 3; round++) {
      expect(await kubectl(['replace', '-o', 'json', '-f', '-'], JSON.stringify(webhook))).not.toMatch(/"caBundle":/)
      // Far sooner than the controller's own round, which comes once a minute.
      await eventually(async () => expect(await caBundles()).toEqual(before), 15_000)
      await eventually(async () => expect(await admission(tenant)).toBe('injected'), 15_000)
    }
  })
  expect(failures.filter(({ result }) => result !== 'refused')).toEqual([])
})

test("the controller serves and reloads cert-manager's Secret, and agents trust its authority", async ({
  tenant,
  onTestFinished,
}) => {
  await kubectl(['apply', '-f', '-'], list(CERT_MANAGER_KINDS))
  onTestFinished(() => kubectl(['delete', '-f', '-'], list(CERT_MANAGER_KINDS)))
  await kubectl(['wait', '--for=condition=Established', '-f', '-'], list(CERT_MANAGER_KINDS))
  const [own, controllers] = await Promise.all([caBundles(), podUids('controller')])
  const restore = await upgradeRelease({ certManager: { enabled: true } })
  try {
    expect(await admission(tenant), 'before anything is issued').toBe('injected')
    const { annotations } = JSON.parse(await kubectl(['get', WEBHOOK, '-o', 'json'])).metadata
    const [namespace, name] = annotations['cert-manager.io/inject-ca-from'].split('/')
    const { spec } = JSON.parse(await kubectl(['-n', namespace, 'get', `certificate/${name}`, '-o', 'json']))

    for (const secret of [await issuedSecret(spec), await issuedSecret(spec)]) {
      const value = secret.data['ca.crt']
      await kubectl(['-n', namespace, 'apply', '--server-side', '-f', '-'], JSON.stringify(secret))
      const patch = own.map((_, index) => ({ op: 'add', path: `/webhooks/${index}/clientConfig/caBundle`, value }))
      await kubectl(['patch', WEBHOOK, '--type=json', '--field-manager=cainjector', '-p', JSON.stringify(patch)])
      await eventually(async () => {
        expect(await system('get', 'configmap/s3mount-ca', '-o', 'jsonpath={.data.ca\\.crt}')).toBe(atob(value).trim())
        expect(await admission(tenant)).toBe('injected')
      }, 20_000)
      expect(await caBundles()).toEqual(own.map(() => value))
    }
    // A new agent is ready only once the leader has sent it a plan.
    await restartDaemon('agent')
    expect(await podUids('controller')).toBe(controllers)
  } finally {
    await restore()
    await system('delete', 'secret/s3mount-tls', '--ignore-not-found')
    await eventually(async () => expect(await caBundles()).toEqual(own))
    // Kubelet would take a minute to show the running agent the controller's own authority again.
    await restartDaemon('agent')
  }
  expect(await admission(tenant)).toBe('injected')
})

test('with live mounts, uninstall loses nothing, install --wait returns when a pod can start, and upgrade is unseen', async ({
  tenant,
  onTestFailed,
}) => {
  using dir = mkdtempDisposableSync(join(tmpdir(), 's3mount-package-'))
  const archive = (await output(['helm', 'package', CHART, '--destination', dir.path])).split(': ').at(-1)
  await Promise.all([tenant.mount('data'), tenant.pod('survivor'), tenant.pod('leaver')])
  const ledger = await startLedger(tenant, { pod: 'survivor' })
  await scanCluster()
  onTestFailed(() => helm(['upgrade', '--install', 's3mount', CHART, ...WAIT, '--force-conflicts']))
  await output(['helm', '-n', SYSTEM, 'uninstall', 's3mount', '--wait', '--cascade=foreground'])
  await ledger.fails()
  await tenant.kubectl('delete', 'pod/leaver', '--wait=false')

  await helm(['install', 's3mount', archive, ...WAIT], { logLevel: 'debug', networkPolicy: { enabled: true } })
  // Neither kubectl nor kubelet tries again: the container must find its mount at its first and only start.
  const script = 'grep . /mnt/data/hello.txt; exec 3> /mnt/data/held; echo before >&3; sleep infinity & wait'
  const writer = container('main', `trap 'echo after >&3; exec 3>&-; exit' USR1; ${script}`)
  await tenant.pod('writer', { containers: [writer], restartPolicy: 'Never' })
  await eventually(async () => expect(await tenant.kubectl('logs', 'writer')).toBe('hello'))
  const events = await tenant.kubectl('get', 'events', '--field-selector=involvedObject.name=writer,type=Warning')
  expect(events).toBe('')
  await ledger.advances()
  await ledger.finish()

  const [agents, mounters] = await Promise.all([podUids('agent'), podUids('mounter'), scanCluster()])
  await helm(['upgrade', 's3mount', archive, ...WAIT])
  expect(await admission(tenant)).toBe('injected')
  expect(await tenant.exec('survivor', 'cat /mnt/data/hello.txt')).toBe('hello')
  expect(await podUids('agent')).not.toBe(agents)
  expect(await podUids('mounter')).toBe(mounters)
  await tenant.exec('writer', 'kill -USR1 1')
  await eventually(async () => expect(await tenant.bucket.read('held')).toBe('before\nafter\n'))
  await tenant.mount('later')
  expect(await tenant.exec('survivor', 'cat /mnt/later/hello.txt')).toBe('hello')
  // Kubelet has backed off from releasing its volume.
  await tenant.kubectl('wait', '--for=delete', 'pod/leaver', '--timeout=120s')
  // The next test must not meet the replicas that are still stopping.
  await eventually(async () => {
    expect(await system('get', 'pods', '-o', 'jsonpath={.items[*].metadata.deletionTimestamp}')).toBe('')
  })
})

test('the documented uninstall leaves nothing of ours running or stuck, and every object', async ({ tenant }) => {
  await tenant.mount('data')
  await tenant.pod('job')
  const ledger = await startLedger(tenant)
  expect((await ledger.finish()).errors).toEqual([])
  const keys = await tenant.bucket.keys()
  await scanCluster()

  await kubectl(['delete', 'pods', '--all-namespaces', '--selector', LABEL])
  try {
    await output(['helm', '-n', SYSTEM, 'uninstall', 's3mount', '--wait'])
    await eventually(async () => {
      const kinds = 'all,leases,secrets,configmaps,serviceaccounts,roles,rolebindings,poddisruptionbudgets'
      const left = await system('get', kinds, '-o', 'name')
      const clusterWide =
        'mutatingwebhookconfigurations,validatingadmissionpolicies,validatingadmissionpolicybindings,csidrivers,clusterroles,clusterrolebindings'
      expect(`${left}\n${await kubectl(['get', clusterWide, '-o', 'name'])}`.match(/.*s3mount.*/g)).toBeNull()
    })
    expect(await onNode('cat', '/proc/1/mountinfo')).not.toContain(' s3mount ')
    expect(await onNode('find', '/run/s3mount/agent', SPOOLS, '-mindepth', '1')).toBe('')
    expect(await allEngines()).toEqual([])
    // No finalizer waits for the controller.
    await tenant.kubectl('delete', 's3mount/data', '--timeout=20s')
  } finally {
    await helm(['upgrade', '--install', 's3mount', CHART, ...WAIT])
  }
  expect(await tenant.bucket.keys()).toEqual(keys)
  await ledger.verify()
})
