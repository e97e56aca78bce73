// The chart's pods, and a user's pod that must not notice what happens to them.
import { expect } from 'vitest'
import { onNode, system } from './kubectl.ts'
import { startLedger } from './ledger.ts'

export async function podsOf(component) {
  const { items } = JSON.parse(await system('get', 'pods', '-l', `app.kubernetes.io/component=${component}`, '-ojson'))
  return items.filter(({ metadata }) => !metadata.deletionTimestamp)
}
export const namesOf = async (component) => (await podsOf(component)).map(({ metadata }) => metadata.name)

/** The node's id of the process that runs this bundle in this pod, whose name is its host name. */
export async function processOf(component, pod) {
  const script = `for file in $(grep -lszx "/app/$0.mjs" /proc/[0-9]*/cmdline); do
    grep -lszx "HOSTNAME=$1" "$(dirname "$file")/environ" && exit
  done; exit 1`
  return (await onNode('sh', '-c', script, component, pod)).split('/')[2]
}

/** A pod that writes and holds files open. `unharmed` checks that it noticed nothing, and that nothing was remounted. */
export async function busyPod(tenant) {
  await tenant.mount('data')
  await tenant.pod('job')
  const mountLine = () => tenant.exec('job', 'grep " /mnt/data " /proc/self/mountinfo')
  const before = await mountLine()
  const ledger = await startLedger(tenant)
  const file = await ledger.hold()
  const unharmed = async () => {
    await ledger.advances()
    expect(await file.close()).toBeUndefined()
    expect((await ledger.finish()).errors).toEqual([])
    expect(await mountLine()).toBe(before)
  }
  return { ledger, unharmed }
}

/** Shows that a leader and the agent are at work. */
export async function newMountArrives(tenant, name) {
  await tenant.mount(name)
  await tenant.sees('job', `cat /mnt/${name}/hello.txt`, 'hello')
}
