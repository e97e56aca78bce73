// @module-tag exclusive
import { expect } from 'vitest'
import { eventually } from '../../support/eventually.ts'
import { createKey } from '../../support/kms.ts'
import { system } from '../support/kubectl.ts'
import { test } from '../support/policy.ts'
import { deletePods, withoutController } from '../support/release.ts'
import { expectReadOnly, SSE_S3, write } from '../support/writes.ts'

test('Enforce holds through a restart of the agent with the controller down', async ({ tenant, policy }) => {
  const key = await createKey()
  await tenant.pod('job')
  await tenant.mount('data')
  await tenant.mount('own', { encryption: SSE_S3 })
  await policy({ enforcement: 'Enforce', encryption: key.encryption })
  async function expectEnforced() {
    expect(await write(tenant)).toEqual(key.encryption)
    await expectReadOnly(tenant, 'job', 'own')
  }
  await withoutController(async () => {
    await deletePods('agent')
    const running = ['--for=jsonpath={.status.phase}=Running', '--timeout=60s']
    await eventually(() => system('wait', ...running, 'pods', '-l', 'app.kubernetes.io/component=agent'))
    await expectEnforced()
  })
  await system('rollout', 'status', '--timeout=120s', 'daemonset/s3mount-agent')
  await expectEnforced()
})
