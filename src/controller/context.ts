import type { Aws } from '../aws/aws.ts'
import type { Kube } from '../kube/client.ts'
import type { EventRecorder } from '../kube/events.ts'
import type { ResolveInputs } from '../plan/resolved-mount.ts'
import { Agents } from './agents/agents.ts'
import { Assignments } from './assignments/assignments.ts'
import type { ClusterCache } from './cache/cluster-cache.ts'
import { UnwatchedPods } from './cache/unwatched-pods.ts'
import { CheckResults } from './checks/results.ts'
import { SecretStore } from './checks/secret-store.ts'
import { PodEvents } from './pod/events.ts'
import { PodStarts } from './pod/starts.ts'

/** What a leader is given: its clients, the cache that every replica keeps, and the clock. */
export interface Dependencies {
  kube: Kube
  aws: Aws
  cache: ClusterCache
  now: () => Date
  /** The HMAC key of `status.secretDigest`. Without it, Secrets are known by their versions alone. */
  digestKey: Buffer | undefined
}

/** What the reconciles work with: the dependencies, and the state that a leader keeps in memory. */
export interface Context extends Dependencies {
  events: EventRecorder
  agents: Agents
  checks: CheckResults
  secrets: SecretStore
  resolveInputs: ResolveInputs
  assignments: Assignments
  unwatchedPods: UnwatchedPods
  podEvents: PodEvents
  podStarts: PodStarts
}

export function createContext(dependencies: Dependencies, events: EventRecorder): Context {
  const { kube, cache, digestKey } = dependencies
  const agents = new Agents()
  const checks = new CheckResults(cache)
  const secrets = new SecretStore(kube, cache, digestKey)
  const resolveInputs: ResolveInputs = {
    config: cache.config,
    secretUid: (namespace, name) => cache.secret(namespace, name)?.uid,
    secretData: (mountUid, id) => secrets.get(mountUid, id),
    pendingSpec: (mount) => checks.pendingSpecOf(mount),
  }
  // It listens to the cache before those below do, so they find it up to date.
  const assignments = new Assignments(cache, checks, secrets, resolveInputs)
  const unwatchedPods = new UnwatchedPods(kube, cache, agents)
  const podEvents = new PodEvents(cache, assignments, agents, events)
  const podStarts = new PodStarts(cache, assignments, agents, podEvents)
  const state = { agents, checks, secrets, resolveInputs, assignments, unwatchedPods, podEvents, podStarts }
  return { ...dependencies, ...state, events }
}
