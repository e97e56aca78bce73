import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client'
import { ProblemError } from '../api/problem.ts'
import type { Aws } from '../aws/aws.ts'
import type { QueueObserver } from '../kube/queue.ts'

type Sample = [labels: Record<string, string>, value: number]

/** What controller and agent both count. No label names a pod, a path or an object key. */
export class WorkMetrics {
  readonly registry = new Registry()
  readonly #runs = this.counter('reconciles_total', 'Runs of a work queue.', ['queue', 'result'])
  readonly #durations = this.histogram(
    'reconcile_duration_seconds',
    'How long those took.',
    [0.001, 0.01, 0.1, 1, 10],
    ['queue'],
  )
  readonly #checks = this.counter('checks_total', 'Checks of a bucket, by what they found.', ['reason'])

  constructor() {
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 100 })
  }

  queue(queue: string): QueueObserver {
    return (result, seconds) => {
      this.#runs.inc({ queue, result })
      this.#durations.observe({ queue }, seconds)
    }
  }

  /** The same services, counting each check. A session that is refused ends its check, so it counts as one. */
  counting(aws: Aws): Aws {
    const failed = (error: unknown, signal?: AbortSignal): never => {
      if (error instanceof ProblemError && !signal?.aborted) this.#checks.inc({ reason: error.problem.reason })
      throw error
    }
    return {
      getCredentials: (identity) => aws.getCredentials(identity).catch(failed),
      checkBucket: async (check, signal) => {
        const access = await aws.checkBucket(check, signal).catch((error: unknown) => failed(error, signal))
        this.#checks.inc({ reason: access.writeError?.reason ?? 'Verified' })
        return access
      },
    }
  }

  /** A gauge that is worked out at each scrape. With no sample it is absent, not zero. */
  gauge(name: string, help: string, labelNames: string[], read: () => Sample[]): void {
    const gauge = new Gauge({
      name: `s3mount_${name}`,
      help,
      labelNames,
      registers: [this.registry],
      collect() {
        gauge.reset()
        gauge.remove({})
        for (const [labels, value] of read()) gauge.inc(labels, value)
      },
    })
  }

  counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ name: `s3mount_${name}`, help, labelNames, registers: [this.registry] })
  }

  histogram(name: string, help: string, buckets: number[], labelNames: string[] = []): Histogram {
    return new Histogram({ name: `s3mount_${name}`, help, buckets, labelNames, registers: [this.registry] })
  }
}

export function timestamp(date: Date | undefined): Sample[] {
  return date ? [[{}, date.getTime() / 1000]] : []
}
