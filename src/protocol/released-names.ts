// Old and new processes read each other's JSON during an upgrade, so it keeps the field names of release 0.1.0.

/** Each row is a member, its name in JSON, and the table for the object or list in it. Other members pass unchanged. */
export type FieldNames = readonly [member: string, json: string, inner?: FieldNames][]

export const MOUNT_NAMES: FieldNames = [
  ['settingsHash', 'stamp'],
  ['secretData', 'material', [['credentials', 'keys']]],
]

const POD_MOUNT_NAMES: FieldNames = [
  ['probes', 'variants'],
  ['plannedEncryption', 'writing', [['readOnlyReason', 'refusal']]],
  ['encryptionHash', 'writingId'],
]

export const POD_NAMES: FieldNames = [
  ['mounts', 'mounts', POD_MOUNT_NAMES],
  ['pendingSpecs', 'candidates', POD_MOUNT_NAMES],
  ['podEncryptionHash', 'writing'],
  ['required', 'required', [['blockedReason', 'obstacle']]],
]

export const PLAN_NAMES: FieldNames = [
  ['mounts', 'mounts', MOUNT_NAMES],
  ['pendingSpecs', 'candidates', MOUNT_NAMES],
  ['pods', 'pods', POD_NAMES],
]

const MOUNT_REPORT_NAMES: FieldNames = [
  ['settingsHash', 'stamp'],
  ['encryptionHash', 'writingId'],
]

const POD_REPORT_NAMES: FieldNames = [
  ['mounts', 'mounts', MOUNT_REPORT_NAMES],
  ['checks', 'checks', [['access', 'access', [['writeError', 'limitation']]]]],
  ['podEncryptionHash', 'writing'],
]

export const REPORT_NAMES: FieldNames = [['pods', 'pods', POD_REPORT_NAMES]]

export function toReleasedJson(value: object, names: FieldNames): string {
  return JSON.stringify(rename(value, names, 0, 1))
}

export function fromReleasedJson(json: string, names: FieldNames): unknown {
  return rename(JSON.parse(json), names, 1, 0)
}

/** `from` and `to` are columns of the table. The value may be of any shape: a report is validated only afterwards. */
function rename(value: unknown, names: FieldNames, from: 0 | 1, to: 0 | 1): unknown {
  const renameFields = (item: unknown): unknown => {
    if (typeof item !== 'object' || item === null || Array.isArray(item)) return item
    const fields = Object.entries(item).map(([name, field]: [string, unknown]) => {
      const row = names.find((entry) => entry[from] === name)
      return [row?.[to] ?? name, row?.[2] ? rename(field, row[2], from, to) : field]
    })
    return Object.fromEntries(fields)
  }
  return Array.isArray(value) ? value.map(renameFields) : renameFields(value)
}
