import { attempt, capture } from '../host/command.ts'
import { BUCKET, workCommand, type Lab } from './lab.ts'
import { mount } from './mount.ts'
import type { Network, Traffic } from './network.ts'
import { isPeer, type Tool } from './tools.ts'
import type { Task } from './workloads.ts'

/** A peer's trial is stopped after this long. */
export const CUT_OFF_SECONDS = 15
/** Any other trial has failed after this long. */
const HUNG_SECONDS = 600
const TIMED_OUT = 124

export interface Sample extends Partial<Traffic> {
  /** Absent if the work was cut off. */
  seconds?: number
  peakBytes?: number | undefined
  neededBytes?: number | undefined
}

/** Does a task once, on a new mount, and checks what it did. */
export async function runTrial(lab: Lab, task: Task, tool: Tool, network: Network): Promise<Sample> {
  const cutOff = isPeer(tool) ? CUT_OFF_SECONDS : HUNG_SECONDS
  await using stack = new AsyncDisposableStack()
  stack.defer(() => task.cleanUp?.())
  const bucket = task.bucket ?? BUCKET
  const route = await lab.open(network)
  const { endpoint } = route
  const source = { endpoint, bucket, seeks: ['fetch', 'pages'].includes(task.job.do), cached: task.cached }
  const mounted = tool === 'limit' ? undefined : stack.use(await mount(lab, tool, source))
  const special = mounted && task.onMount
  const command = special?.command(mounted?.path ?? '') ?? workCommand(lab, mounted?.path ?? `s3://${bucket}`, task.job)

  // A tool is ready once it answers, and what earlier trials wrote must not reach the disk during this one.
  await capture(['stat', '--file-system', mounted?.path ?? lab.dir])
  const env = { ...lab.store, S3_ENDPOINT: endpoint }
  if (task.again) await capture(command, { env })
  await capture(['sync', '--file-system', lab.dir])
  await route.traffic()
  // A call that a peer has taken cannot be interrupted. It ends when the peer does.
  const timer = setTimeout(() => void mounted?.[Symbol.asyncDispose](), (cutOff + 1) * 1000)
  const { code, stdout, stderr } = await attempt(['timeout', String(cutOff), ...command], { env }).finally(() =>
    clearTimeout(timer),
  )
  if (code === TIMED_OUT && isPeer(tool)) return {}
  if (code !== 0) throw new Error(`${tool} failed: ${code === TIMED_OUT ? `it took over ${cutOff} s` : stderr}`)
  const sample = { ...(await route.traffic()), peakBytes: mounted?.peakBytes(), neededBytes: task.neededBytes }
  await task.verify?.()
  return { seconds: special ? special.seconds(stdout) : Number(stdout), ...sample }
}
