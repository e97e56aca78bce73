import { setTimeout as sleep } from 'node:timers/promises'
import { attempt } from '../../support/command.ts'
import { podManifest } from './tenant.ts'

const PAUSE_MS = 100

/** What the API server does with a labelled pod. */
export async function admission(tenant) {
  const create = ['kubectl', '-n', tenant.namespace, 'create', '--dry-run=server', '-o', 'json', '-f', '-']
  const { code, stdout, stderr } = await attempt(create, JSON.stringify(podManifest('probe')))
  if (code !== 0) return stderr.includes('pods.s3mount.dev') ? 'refused' : stderr
  return JSON.parse(stdout).spec.volumes.some(({ name }) => name === 's3mount') ? 'injected' : 'uninjected'
}

/** Keeps asking for labelled pods while `work` runs. Gives every outcome but `injected`, and when it came. */
export async function failedAdmissionsDuring(tenant, work) {
  const failures = []
  const done = new AbortController()
  const asking = (async () => {
    while (!done.signal.aborted) {
      const at = Date.now()
      const result = await admission(tenant)
      if (result !== 'injected') failures.push({ result, at })
      await sleep(PAUSE_MS)
    }
  })()
  try {
    await work()
  } finally {
    done.abort()
    await asking
  }
  return failures
}
