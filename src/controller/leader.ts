import type { Logger } from 'pino'
import { EventRecorder } from '../kube/events.ts'
import { KeyedQueue, type QueueOptions } from '../kube/queue.ts'
import type { ControllerMetrics, LeaderStats } from '../metrics/controller.ts'
import type { Agents } from './agents/agents.ts'
import { reconcileCheck } from './checks/reconcile.ts'
import { createContext, type Dependencies } from './context.ts'
import { Batcher } from './node-plan/batcher.ts'
import { reconcileNodePlan } from './node-plan/reconcile.ts'
import { reconcilePod } from './pod/reconcile.ts'
import { reconcilePolicy } from './policy/reconcile.ts'
import { reconcileMount } from './s3mount/reconcile.ts'
import { wireTriggers } from './triggers.ts'

const BACKOFF = { firstMs: 250, longestMs: 30_000 }
// Each try of a check is a request that the bucket's owner pays for.
const CHECK_BACKOFF = { firstMs: 1000, longestMs: 30_000 }

/** The running work of the replica that holds the lease. */
export interface Leader extends LeaderStats {
  agents: Agents
  stop(): void
}

/** Gives each reconcile its queue, and starts them. The cache must be full. */
export function startLeader(dependencies: Dependencies, metrics: ControllerMetrics, log: Logger): Leader {
  const { kube, cache, now } = dependencies
  const context = createContext(dependencies, new EventRecorder(kube, log, now))
  const { agents, unwatchedPods } = context
  const options = (name: string): QueueOptions => ({
    concurrency: 8,
    backoff: BACKOFF,
    log,
    observe: metrics.queue(name),
  })
  // Checks mostly wait, and one that waits for a dead endpoint must not hold up the others.
  const checkOptions = { ...options('checks'), concurrency: Infinity, backoff: CHECK_BACKOFF }
  const queues = {
    plans: new Batcher((node) => reconcileNodePlan(node, context), options('plans')),
    checks: new KeyedQueue((key) => reconcileCheck(key, context), checkOptions),
    mounts: new KeyedQueue((key) => reconcileMount(key, context), options('mounts')),
    policies: new KeyedQueue((name) => reconcilePolicy(name, context), options('policies')),
    pods: new KeyedQueue((key) => reconcilePod(key, context), options('pods')),
    // Metrics know this queue by its released name.
    unwatchedPods: new KeyedQueue((node) => unwatchedPods.lookUp(node), options('strays')),
  }
  cache.on('mount', (before, after) => metrics.mountChanged(before, after))
  wireTriggers(context, queues)

  return {
    agents,
    mounts: () => cache.mounts.list(),
    agentCounts: () => ({
      connected: agents.nodes().filter((node) => agents.isConnected(node)).length,
      away: cache.podsByNode.groups().filter((node) => !agents.isConnected(node)).length,
    }),
    stop() {
      for (const queue of Object.values(queues)) queue.stop()
      agents.close()
    },
  }
}
