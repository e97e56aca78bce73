// The cluster lives in network, mount, pid, IPC and host-name namespaces of its own, held open by an idle process 1.
// When that process ends, the kernel ends every other process in them and drops every mount.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { killRecordedProcess, recordedProcess, recordProcess } from '../../host/process-record.ts'
import { Services } from '../../host/services.ts'
import { state } from '../state.ts'

const UNSHARE_RECORD = join(state.dir, 'unshare.pid')
const INIT_RECORD = join(state.dir, 'init.pid')
const NAMESPACES = ['--net', '--mount', '--pid', '--ipc', '--uts']

export async function createNamespaces(): Promise<void> {
  const services = new Services(state.dir, 'lasting')
  // tini reaps the orphans that containerd's shims become.
  const init = ['tini', '--', 'sleep', 'infinity']
  services.start('unshare', ['unshare', ...NAMESPACES, '--mount-proc', '--kill-child', ...init])
  await services.waitFor("the cluster's namespaces", () => {
    const unshare = recordedProcess(UNSHARE_RECORD)
    const pid = parseInt(readFileSync(`/proc/${unshare}/task/${unshare}/children`, 'utf8'))
    // The child sets up its mounts before it becomes tini.
    if (readFileSync(`/proc/${pid}/comm`, 'utf8') !== 'tini\n') return false
    recordProcess(INIT_RECORD, pid)
    return true
  })
}

export function namespacesExist(): boolean {
  return recordedProcess(INIT_RECORD) !== undefined
}

export async function destroyNamespaces(): Promise<void> {
  // Process 1 is the last in its namespace to end, so waiting for it waits for all.
  await killRecordedProcess(INIT_RECORD)
  await killRecordedProcess(UNSHARE_RECORD)
}

/** Put before a command, runs it in the cluster's namespaces. */
export function nsenter(which: 'network' | 'all'): string[] {
  const pid = recordedProcess(INIT_RECORD)
  if (pid === undefined) throw new Error('the cluster has stopped. Start it again with: npm run cluster:up')
  return ['nsenter', `--target=${pid}`, ...(which === 'all' ? NAMESPACES : ['--net']), '--']
}
