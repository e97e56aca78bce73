// Changes to the installation that all tests share. Whatever replaces a pod scans its log first.
import { expect } from 'vitest'
import { output } from '../../support/command.ts'
import { eventually } from '../../support/eventually.ts'
import { needExclusiveCluster } from './exclusive.ts'
import { SYSTEM, system } from './kubectl.ts'
import { scanCluster } from './leaks.ts'

const CHART = new URL('../../../charts/s3mount', import.meta.url).pathname

const helm = (args, input) => output(['helm', `--namespace=${SYSTEM}`, ...args], input)
const podsOf = (component) => ['pods', '-l', `app.kubernetes.io/component=${component}`]

async function upgrade(mode, values) {
  const flags = [mode, '--values=-', '--wait', '--timeout=4m', '--force-conflicts']
  await helm(['upgrade', 's3mount', CHART, ...flags], JSON.stringify(values))
  // Helm returns while the pods that it replaced are still stopping, and may still act on the old values.
  await system('rollout', 'status', '--timeout=120s', 'deployment/s3mount-controller', 'daemonset/s3mount-agent')
  await eventually(async () => {
    expect(await system('get', 'pods', '-o', 'jsonpath={.items[*].metadata.deletionTimestamp}')).toBe('')
    expect(await system('get', 'lease/s3mount-controller', '-o', 'jsonpath={.spec.holderIdentity}')).not.toBe('')
  })
}

/** Adds chart values to the release, and returns a function that restores it. */
export async function upgradeRelease(values) {
  needExclusiveCluster()
  const before = JSON.parse(await helm(['get', 'values', 's3mount', '--output=json']))
  const restore = () => scanCluster().finally(() => upgrade('--reset-values', before))
  await scanCluster()
  try {
    await upgrade('--reuse-values', values)
  } catch (error) {
    await restore()
    throw error
  }
  return restore
}

export async function deletePods(component, ...flags) {
  needExclusiveCluster()
  await scanCluster()
  await system('delete', ...podsOf(component), ...flags)
}

export async function restartDaemon(component, ...flags) {
  await deletePods(component, ...flags)
  await system('rollout', 'status', '--timeout=120s', `daemonset/s3mount-${component}`)
}

/** Runs `work` with no controller. */
export async function withoutController(work) {
  needExclusiveCluster()
  const scale = (replicas) => system('scale', 'deployment/s3mount-controller', `--replicas=${replicas}`)
  await scanCluster()
  try {
    await scale(0)
    await system('wait', '--for=delete', ...podsOf('controller'), '--timeout=60s')
    await work()
  } finally {
    await scale(2)
    await system('rollout', 'status', '--timeout=120s', 'deployment/s3mount-controller')
  }
}
