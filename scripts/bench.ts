import { existsSync } from 'node:fs'
import { mkdtemp } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import type { Lab } from './bench/lab.ts'
import { measureIdle, measureTenfold } from './bench/memory.ts'
import { parseOptions, USAGE, type Options, type Work } from './bench/options.ts'
import { needPrograms } from './bench/programs.ts'
import type { Results } from './bench/results.ts'
import { runRow } from './bench/row.ts'
import { save } from './bench/save.ts'
import { measureScale } from './bench/scale/run.ts'
import { measureSpark } from './bench/spark.ts'
import { memoryLab, seaweedLab } from './bench/stores.ts'
import { tables } from './bench/tables.ts'
import { WORKLOADS } from './bench/workloads.ts'
import { withCluster } from './cluster/lifecycle.ts'
import { foreground } from './host/command.ts'
import { main } from './host/main.ts'
import { removeTree } from './host/mounts.ts'
import { step } from './host/progress.ts'
import type { StoreEnv } from './store/env.ts'
import { withStore } from './store/temporary.ts'

async function measure(
  works: Work[],
  openLab: () => Promise<Lab & Disposable>,
  options: Options,
  results: Results,
): Promise<void> {
  using lab = await openLab()
  for (const name of works) {
    if (name === 'idle') {
      results.idle = await step('Memory of an idle engine', () => measureIdle(lab))
    } else if (name === 'spark') {
      results.spark = await measureSpark(lab, options.networks, options.rounds)
    } else if (name === 'tenfold') {
      results.tenfold = await step('Memory at ten times the sizes', () => measureTenfold(lab))
    } else {
      for (const network of options.networks) {
        results.rows[`${name} ${network}`] = await step(`${WORKLOADS[name].title}, ${network}`, () =>
          runRow(lab, WORKLOADS[name], network, options.tools, options.rounds),
        )
      }
    }
    if (options.save) await save(results)
  }
}

async function measureFileSystem(options: Options): Promise<void> {
  const dir = await mkdtemp(join(tmpdir(), 's3mount-bench-'))
  await using _ = { [Symbol.asyncDispose]: () => removeTree(dir) }
  const programs = await needPrograms(dir, options.peers)
  const results: Results = { rows: {} }
  const { memory, seaweedfs } = Object.groupBy(options.work, (name) =>
    name === 'spark' || name === 'tenfold' ? 'seaweedfs' : options.store,
  )
  if (memory) await measure(memory, () => memoryLab(programs, dir), options, results)
  if (seaweedfs) {
    const run = (store: StoreEnv): Promise<void> =>
      measure(seaweedfs, () => seaweedLab(programs, dir, store), options, results)
    await (options.reuseStore ? run(enclosingStore()) : withStore(run))
  }
  console.log(tables(results))
}

/** The user's own AWS variables must not pass for a test store's. */
function enclosingStore(): StoreEnv {
  if (!existsSync(join(dirname(process.env.AWS_CA_BUNDLE ?? ''), 's3.sock'))) {
    throw new Error('--reuse-store works only inside a store. Run: scripts/run with-store -- bash')
  }
  return process.env as StoreEnv
}

await main(async (args) => {
  if (args.includes('--help')) return console.log(USAGE)
  const options = parseOptions(args)
  if (options.work.length > 0) await measureFileSystem(options)
  const shares = options.scale.map((name) => (name === 'scale' ? 1 : 0.1))
  if (shares.length > 0) await measureScale(shares)
  if (options.onCluster.length === 0) return 0
  const script = join(import.meta.dirname, 'bench/cluster/main.ts')
  return withCluster((access) => foreground([...access.prefix, process.execPath, script, ...options.onCluster], access))
})
