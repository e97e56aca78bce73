// @module-tag timed
import { expect } from 'vitest'
import { attempt } from '../../support/command.ts'
import { eventually } from '../../support/eventually.ts'
import { BROKEN, expectNothingLeftOver, running, warnings } from './data-path-engine.suite.ts'
import { engineOf, signal } from '../support/node-processes.ts'
import { onNode, system } from '../support/kubectl.ts'
import { scanCluster } from '../support/leaks.ts'
import { restartDaemon } from '../support/release.ts'
import { test } from '../support/tenant.ts'

test('paths work within 2 s of each of ten kills of an engine, and open files give errors', async ({ tenant }) => {
  const { uid, ledger } = await running(tenant, { pause: 0.05 })
  const recoveries = []
  // The pause before a restart doubles, and is at its longest from the seventh on.
  for (let kill = 0; kill < 10; kill++) {
    const file = kill % 3 === 0 && (await ledger.hold())
    recoveries.push(await ledger.advances(await signal('KILL', await engineOf(uid))))
    if (file) expect(await file.close()).toMatch(BROKEN)
  }
  console.info(`Milliseconds from each kill to an acknowledged write: ${recoveries.map(Math.round).join(' ')}`)
  await ledger.finish()
  await expectNothingLeftOver(tenant)
  expect(await tenant.event('job', 'EngineRestarted')).toContain('must be opened again')
  expect((await warnings(tenant)).length).toBeLessThanOrEqual(3)
  expect(Math.max(...recoveries)).toBeLessThan(2000)
})

/** Gives the agent an engine that differs from its own by a trailing byte, as an upgrade would. */
async function newerEngine(pid) {
  const path = '/var/lib/s3mount/newer-engine'
  await onNode('sh', '-ec', 'cat "$0" > "$1"; echo >> "$1"', `/proc/${pid}/exe`, path)
  async function patch(volume, volumeMount) {
    const spec = {
      volumes: [{ name: 'newer', ...volume }],
      containers: [{ name: 'agent', volumeMounts: [{ mountPath: '/app/s3mount-fs', ...volumeMount }] }],
    }
    await scanCluster()
    await system('patch', 'daemonset/s3mount-agent', '-p', JSON.stringify({ spec: { template: { spec } } }))
    await system('rollout', 'status', '--timeout=120s', 'daemonset/s3mount-agent')
  }
  await patch({ hostPath: { path, type: 'FileOrCreate' } }, { name: 'newer', readOnly: true })
  return {
    [Symbol.asyncDispose]: () => patch({ $patch: 'delete' }, { $patch: 'delete' }).then(() => onNode('rm', path)),
  }
}

test('doctor names a pod with an older engine, whose paths work within 5 s of a new mounter', async ({ tenant }) => {
  const { uid, ledger } = await running(tenant, { pause: 0.05 })
  const doctorSays = (expected) =>
    eventually(async () => {
      const { stdout } = await attempt(['kubectl', 's3mount', 'doctor', '-n', tenant.namespace, '-o', 'json'])
      expect(JSON.parse(stdout).filter(({ check }) => check === 'engines')).toMatchObject([expected])
    })
  const file = await ledger.hold()
  await using _ = await newerEngine(await engineOf(uid))
  await doctorSays({ state: 'warning', message: expect.stringContaining(`${tenant.namespace}/job`) })

  // With more time, it would wait for the open file.
  await restartDaemon('mounter', '--grace-period=1')
  const mounter = ['-l', 'app.kubernetes.io/component=mounter']
  const onItsNode = `--field-selector=spec.nodeName=${(await tenant.get('pod/job')).spec.nodeName}`
  const { items } = JSON.parse(await system('get', 'pods', ...mounter, onItsNode, '-o', 'json'))
  // Rounded down to a second, which can only count against us.
  const recovery = await ledger.advances(Date.parse(items[0].status.containerStatuses[0].state.running.startedAt))
  expect(await file.close()).toMatch(BROKEN)
  await doctorSays({ state: 'ok' })
  const { longestGap } = await ledger.finish()
  console.info(
    `A write ${Math.round(recovery)} ms after the mounter's start, and none for ${Math.round(longestGap)} ms`,
  )
  await expectNothingLeftOver(tenant)
  expect(recovery).toBeLessThan(5000)
})
