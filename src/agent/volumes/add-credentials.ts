import { checkId } from '../../plan/check-summary.ts'
import type { CheckReport } from '../../protocol/messages.ts'
import { directCredentials } from '../credentials/direct-access.ts'
import type { AccessScope } from '../credentials/credentials-and-checks.ts'
import type { SelectedMounts } from './report.ts'
import type { Selection } from './select-mounts.ts'

/** Adds the credentials that depend on the selection: renewed ones for previous settings, and the pod's own. */
export function addCredentials(
  selections: readonly Selection[],
  checks: readonly CheckReport[],
  scope: AccessScope,
): SelectedMounts {
  const { active, missing }: Omit<SelectedMounts, 'checks'> = { active: [], missing: [] }
  const checksById = new Map(checks.map((check) => [check.id, check]))
  for (const selection of selections) {
    if (selection.kind === 'missing') {
      missing.push(selection.missing)
      continue
    }
    const { mount, podAtMountTime } = selection.active
    const renewed = selection.kind === 'previous' ? scope.credentials(mount, podAtMountTime).value : undefined
    const entry = { ...selection.active, credentials: renewed?.credentials ?? selection.active.credentials }
    const { directAccess, problem } = directCredentials(entry, selection.previous, scope)
    active.push({ ...entry, directAccess })
    if (problem) {
      const id = checkId(mount.settingsHash, mount.encryption)
      const own = checksById.get(id)
      const message = `for directAccess: ${problem.message}`
      checksById.set(id, { id, ...own, problem: own?.problem ?? { ...problem, message } })
    } else if (mount.directAccess && !directAccess && mount.secretData) {
      missing.push({ mount, state: 'waiting', message: 'its credentials for direct access are on their way.' })
    }
  }
  return { active, missing, checks: [...checksById.values()] }
}
