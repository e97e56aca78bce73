import { timestamp, type WorkMetrics } from './work.ts'

export interface AgentState {
  volumes: number
  credentialsExpire: Date | undefined
  connected: { controller: boolean; mounter: boolean }
}

export function addAgentMetrics(metrics: WorkMetrics, state: () => AgentState): void {
  metrics.gauge('volumes', 'Pods of this node that have the volume.', [], () => [[{}, state().volumes]])
  metrics.gauge('agent_connected', 'Whether the agent reaches this peer.', ['peer'], () =>
    Object.entries(state().connected).map(([peer, connected]) => [{ peer }, Number(connected)]),
  )
  metrics.gauge('credential_expiry_timestamp_seconds', 'When the first of the credentials in use expires.', [], () =>
    timestamp(state().credentialsExpire),
  )
}
