import { once } from 'node:events'
import type { Lease } from '../kube/lease.ts'
import type { Watches } from './cache/watches.ts'

/** The parts of one replica whose order the election decides. */
export interface Replica {
  lease: Lease
  watches: Watches
  /** Is called once the watches have their first lists, whether or not this replica leads. */
  onSynced(): void
  /** Is called once the lease is held, while the watches list. It must not fail. */
  loadDigestKey(): Promise<Buffer | undefined>
  /** Starts the leader's work, and returns what stops it. */
  lead(digestKey: Buffer | undefined): () => void
}

/** Runs the watches, and leads for as long as this replica holds the lease. Throws if the lease is lost. */
export async function runElection(replica: Replica, stopping: AbortSignal): Promise<void> {
  const { lease } = replica
  const watches = Object.values(replica.watches)
  const startWatches = async (): Promise<void> => {
    for (const watch of watches) void watch.run(stopping)
    await Promise.race([Promise.all(watches.map((watch) => watch.synced)), once(stopping, 'abort')])
    replica.onSynced()
  }

  const leadsAtOnce = await lease.tryAcquire()
  if (!leadsAtOnce) {
    await startWatches()
    if (!(await lease.acquire(stopping))) return
  }
  const held = lease.hold(stopping)
  // Plans from a view older than the last leader's would take away the mounts that it gave.
  const listed = leadsAtOnce ? startWatches() : Promise.all(watches.map((watch) => watch.relist()))
  const loading = replica.loadDigestKey()
  await Promise.race([listed, held])
  const digestKey = await Promise.race([loading, held.then(() => undefined)])
  const stop = stopping.aborted ? undefined : replica.lead(digestKey)
  await held
  stop?.()
  await lease.release()
}
