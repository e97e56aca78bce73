import { join } from 'node:path'
import { withCluster } from './cluster/lifecycle.ts'
import { foreground } from './host/command.ts'
import { main } from './host/main.ts'
import { checkout } from './host/paths.ts'

// The tour is a process of its own, because it must run where the cluster and its store are reachable.
await main(() =>
  withCluster(({ prefix, env }) =>
    foreground([...prefix, process.execPath, join(import.meta.dirname, 'demo/tour.ts')], { cwd: checkout, env }),
  ),
)
