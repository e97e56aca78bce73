import { setTimeout as sleep } from 'node:timers/promises'
import { api } from './api.ts'
import { podManifest } from './tenant.ts'

/** Short enough that a review is likely to be under way when a replica exits. */
const PAUSE_MS = 40

/** What the API server does with a labelled pod. */
export async function admission(tenant) {
  try {
    const pod = await api(`/api/v1/namespaces/${tenant.namespace}/pods?dryRun=All`, 'POST', podManifest('probe'))
    return JSON.parse(pod).spec.volumes.some(({ name }) => name === 's3mount') ? 'injected' : 'uninjected'
  } catch (error) {
    return error.message.includes('pods.s3mount.dev') ? 'refused' : error.message
  }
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
