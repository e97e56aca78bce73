import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { NEVER, waitFor } from './wait.ts'

/** Tells a process from any that gets its pid later. Undefined once it has ended. */
function identity(pid: number): string | undefined {
  let stat
  try {
    stat = readFileSync(`/proc/${pid}/stat`, 'utf8')
  } catch {
    return undefined
  }
  // See proc_pid_stat(5). The second field, the name in parentheses, may hold spaces.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ')
  const [state, startTime] = [fields[0], fields[19]]
  if (state === 'Z') return undefined
  return `${pid} ${startTime} ${readFileSync('/proc/sys/kernel/random/boot_id', 'utf8')}`
}

export function recordProcess(file: string, pid: number): void {
  writeFileSync(file, identity(pid) ?? '')
}

/** The pid in a record, if that very process still runs. */
export function recordedProcess(file: string): number | undefined {
  if (!existsSync(file)) return undefined
  const record = readFileSync(file, 'utf8')
  const pid = parseInt(record)
  return identity(pid) === record ? pid : undefined
}

export async function killRecordedProcess(file: string): Promise<void> {
  const pid = recordedProcess(file)
  if (pid === undefined) return
  process.kill(pid, 'SIGKILL')
  await waitFor(`process ${pid} to end`, () => recordedProcess(file) === undefined, { cancel: NEVER })
}
