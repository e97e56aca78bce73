import { openContext, type CommonOptions } from '../../../kube-context.ts'
import { printData } from '../../../terminal.ts'
import { exitCodeOf, linesOf } from '../report.ts'
import { assess } from './assess.ts'
import { readCluster } from './cluster.ts'

/** Only the values go to standard output, so that it can be given to Helm. */
export async function preflight(options: CommonOptions): Promise<number> {
  const cluster = await readCluster(openContext(options).kube, options.namespace ?? 's3mount-system')
  const { checks, values } = assess(cluster)
  if (options.output === 'json') printData({ checks, values }, 'json')
  else {
    console.error(`${linesOf(checks).join('\n')}\n`)
    const complete = checks.every(({ state }) => state !== 'unknown')
    console.log(
      `# The values that this cluster needs, for helm install -f.${complete ? '' : ' Not all could be checked, so some may be missing.'}`,
    )
    printData(values, 'yaml')
  }
  return exitCodeOf(checks)
}
