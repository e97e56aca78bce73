// Starts the Spark examples with a session in the place of their job.
import { readFileSync } from 'node:fs'
import { expect, vi } from 'vitest'
import { imageVariable } from '../../../scripts/spark/image.ts'
import { confArgs, QUICK_JVM, Session, SESSION_PROGRAM, SMALL_JOB } from '../../spark/session.ts'
import { example } from './examples.ts'

const EXAMPLE_IMAGE = 'apache/spark:4.0.1-python3'
const PIPES = '/tmp'

/** Joins kubectl's streams to the pipes of session.py. */
const RELAY = `until [ -p ${PIPES}/answers ]; do sleep 0.1; done; cat ${PIPES}/answers & cat >${PIPES}/requests; wait`

const SMALL_PODS = {
  ...SMALL_JOB,
  'spark.kubernetes.driver.request.cores': '10m',
  'spark.kubernetes.executor.request.cores': '10m',
  'spark.driver.memory': '600m',
  'spark.executor.memory': '600m',
  'spark.driver.extraJavaOptions': QUICK_JVM,
  'spark.executor.extraJavaOptions': QUICK_JVM,
  // The session starts once it has all its executors.
  'spark.scheduler.minRegisteredResourcesRatio': '1',
  'spark.scheduler.maxRegisteredResourcesWaitingTime': '10m',
  // Keeps the log of one that fails.
  'spark.kubernetes.executor.deleteOnTermination': 'false',
  // A retry would hide a failure.
  'spark.task.maxFailures': '1',
}

export function sparkImage(version) {
  const image = process.env[imageVariable(version)]
  if (!image) throw new Error('the node has no image of this Spark. Begin the test file with: // @module-tag spark')
  return image
}

export async function allowSpark(tenant) {
  // Spark's own pods do not pass `restricted` without a pod template.
  await tenant.kubectl('label', '--overwrite', 'ns', tenant.namespace, 'pod-security.kubernetes.io/enforce=baseline')
  await tenant.apply(...example('spark-account.yaml'))
}

/** The examples look for their job in the S3Mount `sales`, which must have the prefix `sales`. */
async function prepare(tenant) {
  await allowSpark(tenant)
  await tenant.bucket.put('sales/jobs/report.py', readFileSync(SESSION_PROGRAM))
}

/** Waits until the pod has started, and then for Spark in it. A failure shows the logs of all pods. */
async function connect(tenant, pod) {
  try {
    const phases = async () => (await tenant.get('pods')).items.map((item) => [item.metadata.name, item.status.phase])
    const hasSettled = ([name, phase]) => phase === 'Failed' || (name === pod && phase !== 'Pending')
    await vi.waitFor(async () => expect((await phases()).some(hasSettled)).toBe(true), {
      timeout: 240_000,
      interval: 1000,
    })
    const session = new Session(['kubectl', '-n', tenant.namespace, 'exec', '-i', pod, '--', 'bash', '-c', RELAY])
    await session.run('spark.version')
    return session
  } catch (error) {
    throw new Error(await tenant.kubectl('logs', '--selector=!none', '--prefix', '--ignore-errors', '--tail=60'), {
      cause: error,
    })
  }
}

/** Runs examples/spark-submit.yaml, with more settings. The driver's pod is `driver`. */
export async function submit(tenant, version, conf) {
  await prepare(tenant)
  const [job] = example('spark-submit.yaml', { [EXAMPLE_IMAGE]: sparkImage(version) })
  const [{ args, env }] = job.spec.template.spec.containers
  args.splice(-1, 0, ...confArgs({ ...SMALL_PODS, 'spark.kubernetes.driver.pod.name': 'driver', ...conf }))
  args.push(PIPES)
  env.push({ name: 'JAVA_TOOL_OPTIONS', value: QUICK_JVM })
  await tenant.apply(job)
  return connect(tenant, 'driver')
}

/** Runs examples/spark-notebook.yaml. Like a notebook's kernel, the session is a plain Python that starts Spark. */
export async function openNotebook(tenant, version) {
  await prepare(tenant)
  const conf = confArgs(SMALL_PODS).map((arg) => `'${arg}'`)
  const [pod, service] = example('spark-notebook.yaml', {
    [EXAMPLE_IMAGE]: sparkImage(version),
    'my-notebook:1': sparkImage(version),
    '[jupyter, lab]': `[python3, /mnt/sales/jobs/report.py, ${PIPES}]`,
    'pyspark-shell': `${conf.join(' ')} pyspark-shell`,
  })
  pod.spec.restartPolicy = 'Never'
  await tenant.apply(service, pod)
  return connect(tenant, pod.metadata.name)
}
