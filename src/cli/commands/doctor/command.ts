import { hasCode } from '../../../kube/client.ts'
import { pathOf } from '../../../kube/paths.ts'
import { CHECKS, findInstallation, type Diagnosis } from './checks.ts'
import { exitCodeOf, linesOf } from './report.ts'
import { causeOf } from '../../errors.ts'
import { preflight } from './preflight/command.ts'
import { openSession, type CommonOptions, type Session } from '../../session.ts'
import { Failure, printData } from '../../terminal.ts'

export async function doctor(options: CommonOptions & { preflight?: boolean }): Promise<number> {
  if (options.preflight) return preflight(options)
  const session = openSession(options)
  // An unreachable cluster is one error, not one for each check.
  await session.kube.get('/version')
  if (!options.allNamespaces) await requireNamespace(session)
  const subject = {
    ...session,
    allNamespaces: options.allNamespaces ?? false,
    installation: findInstallation(session.kube),
  }
  const results = await Promise.all(
    Object.entries(CHECKS).map(async ([check, run]) => {
      const found = await run(subject).catch((error: unknown): Diagnosis[] => [unanswered(error)])
      return found.map((diagnosis) => ({ check, ...diagnosis }))
    }),
  )
  const diagnoses = results.flat()
  if (!(await printData(diagnoses, options.output))) console.log(linesOf(diagnoses).join('\n'))
  return exitCodeOf(diagnoses)
}

/** A namespace that does not exist would pass for one with nothing wrong in it. */
async function requireNamespace({ kube, namespace }: Session): Promise<void> {
  try {
    await kube.get(pathOf('namespaces', { name: namespace }))
  } catch (error) {
    if (hasCode(error, 404)) throw new Failure(`namespace ${namespace} does not exist. Check -n and --context.`)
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
