// @module-tag timed
import { expect } from 'vitest'
import { eventually } from '../../support/eventually.ts'
import { failedAdmissionsDuring } from '../support/admission.ts'
import { busyPod, namesOf, newMountArrives, processOf } from '../support/system-pods.ts'
import { signal } from '../support/node-processes.ts'
import { system } from '../support/kubectl.ts'
import { scanCluster } from '../support/leaks.ts'
import { test } from '../support/tenant.ts'

const leader = () => system('get', 'lease/s3mount-controller', '-o', 'jsonpath={.spec.holderIdentity}')

test('a killed agent is back, another leads within 20 s of the leader, and open files carry on', async ({
  tenant,
  annotate,
}) => {
  const { unharmed } = await busyPod(tenant)
  const [agent] = await namesOf('agent')
  const agentKilled = await signal('KILL', await processOf('agent', agent))
  await newMountArrives(tenant, 'after-agent')
  await annotate(`a new mount arrived ${Date.now() - agentKilled} ms after the agent was killed`)

  const first = await leader()
  const pid = await processOf('controller', first)
  await scanCluster()
  let killed
  const failures = await failedAdmissionsDuring(tenant, async () => {
    // Kubelet would restart it under the name that holds the lease. It is told to stop only 3 s after this.
    await system('delete', 'pod', first, '--wait=false')
    killed = await signal('KILL', pid)
    await eventually(async () => expect([first, '']).not.toContain(await leader()))
  })
  const acquired = await system('get', 'lease/s3mount-controller', '-o', 'jsonpath={.spec.acquireTime}')
  const took = Date.parse(acquired) - killed
  await annotate(`another led after ${took} ms; failed admissions: ${failures.map(({ at }) => at - killed).join()}`)
  expect(took).toBeLessThan(20_000)
  // The API server tries a webhook once, and calls the dead replica until the Service has dropped it.
  expect(failures.filter(({ result, at }) => result !== 'refused' || at > killed + 5000)).toEqual([])

  await newMountArrives(tenant, 'after-leader')
  await unharmed()
  await system('rollout', 'status', '--timeout=120s', 'deployment/s3mount-controller')
})
