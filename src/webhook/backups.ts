import { VOLUME_NAME } from '../api/names.ts'
import type { Addition } from './patch.ts'

const VELERO_EXCLUDES = 'backup.velero.io/backup-volumes-excludes'

/** Velero's file-system backup would copy every mounted bucket through our volume, and the credentials of direct access. */
export function backupExclusion(annotations: Record<string, string> | undefined): Addition[] {
  if (!annotations) return [{ op: 'add', path: '/metadata/annotations', value: { [VELERO_EXCLUDES]: VOLUME_NAME } }]
  const listed = annotations[VELERO_EXCLUDES]
  // Velero trims nothing, so a name with a space before it does not count.
  if (listed?.split(',').includes(VOLUME_NAME)) return []
  const path = `/metadata/annotations/${VELERO_EXCLUDES.replace('/', '~1')}`
  return [{ op: 'add', path, value: listed ? `${listed},${VOLUME_NAME}` : VOLUME_NAME }]
}
