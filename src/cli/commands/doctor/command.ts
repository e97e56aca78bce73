import { hasCode } from '../../../kube/client.ts'
import { pathOf } from '../../../kube/paths.ts'
import { causeOf, UserError } from '../../errors.ts'
import { findInstallation } from '../../installation.ts'
import { openContext, type CommonOptions, type KubeContext } from '../../kube-context.ts'
import { printData } from '../../terminal.ts'
import { CHECKS } from './checks.ts'
import { preflight } from './preflight/command.ts'
import { exitCodeOf, linesOf, type Diagnosis } from './report.ts'

export async function doctor(options: CommonOptions & { preflight?: boolean }): Promise<number> {
  if (options.preflight) return preflight(options)
  const context = openContext(options)
  // An unreachable cluster is one error, not one for each check.
  await context.kube.get('/version')
  if (!options.allNamespaces) await requireNamespace(context)
  const checked = {
    ...context,
    allNamespaces: options.allNamespaces ?? false,
    installation: findInstallation(context.kube),
  }
  const results = await Promise.all(
    Object.entries(CHECKS).map(async ([check, run]) => {
      const found = await run(checked).catch((error: unknown): Diagnosis[] => [unanswered(error)])
      return found.map((diagnosis) => ({ check, ...diagnosis }))
    }),
  )
  const diagnoses = results.flat()
  if (!printData(diagnoses, options.output)) console.log(linesOf(diagnoses).join('\n'))
  return exitCodeOf(diagnoses)
}

/** A namespace that does not exist would pass for one with nothing wrong in it. */
async function requireNamespace({ kube, namespace }: KubeContext): Promise<void> {
  try {
    await kube.get(pathOf('namespaces', { name: namespace }))
  } catch (error) {
    if (hasCode(error, 404)) throw new UserError(`namespace ${namespace} does not exist. Check -n and --context.`)
    if (!hasCode(error, 403)) throw error
  }
}

function unanswered(error: unknown): Diagnosis {
  const message = causeOf(error)
  if (hasCode(error, 403)) return { state: 'unknown', message, remedy: 'Ask an administrator to run this.' }
  const remedy = hasCode(error, 404)
    ? 'Install the chart, or upgrade it to put back what is missing. Before installing, run doctor --preflight.'
    : 'Run this again.'
  return { state: 'failed', message, remedy }
}
