import { findCondition } from '../../../api/conditions.ts'
import { API_VERSION, CLUSTER_LABEL } from '../../../api/names.ts'
import type { KubeObject } from '../../../api/object.ts'
import { mountNameOf, type S3Mount } from '../../../api/s3mount.ts'
import { selectsEverything } from '../../../api/selector.ts'
import { WARNING } from '../../../api/warnings.ts'
import { parseMountPoint } from '../../../databricks/mount-options.ts'
import { getIfExists, METADATA_ONLY } from '../../../kube/client.ts'
import { pathOf } from '../../../kube/paths.ts'
import type { Credentials } from '../../../protocol/messages.ts'
import { UserError } from '../../errors.ts'
import { dryRunSuffix, openContext, poll, type CommonOptions, type KubeContext } from '../../kube-context.ts'
import { mountsOf, refuseDbfsRoot, theOnly } from '../../lookup.ts'
import { readiness, warningsOf } from '../../mount-status.ts'
import { formatSelector } from '../../selector.ts'
import { colour, printable, printData, remark, warn, withProgress } from '../../terminal.ts'
import { describeEdit, isFailedAttempt, remedyFor, type Edit } from './edit.ts'
import { specFrom, type MountFlags, type Spec } from './spec.ts'

interface Manifest {
  apiVersion: string
  kind: string
  metadata: { name: string; namespace?: string | undefined }
  spec: Spec
}

export async function mount(source: string, mountPoint: string, options: MountFlags & CommonOptions): Promise<void> {
  refuseDbfsRoot(mountPoint.trim())
  const { mountName, name } = parseMountPoint(mountPoint)
  const { spec, credentials, warnings } = specFrom(source, mountName, options)
  for (const warning of warnings) warn(warning)
  const metadata = { name: options.name ?? name, namespace: options.namespace }
  if (credentials) spec.auth.secretRef = { name: `${metadata.name.slice(0, 200)}-keys` }
  const manifest = { apiVersion: API_VERSION, kind: 'S3Mount', metadata, spec }
  if (options.dryRun === 'client') return showDryRun(manifest, credentials, 'created', options)

  const context = openContext(options)
  const existing = await findExisting(context, mountName, options.name)
  // The server's own view of the spec, with its defaults. It also refuses a bad one before any Secret is made.
  const tried = await store(context, manifest, existing, '?dryRun=All')
  const edit = existing && describeEdit(existing, tried.spec, credentials !== undefined)
  const verb = !edit ? 'created' : edit.changes.length > 0 ? 'configured' : 'unchanged'
  if (existing && edit && verb === 'configured' && !options.overwrite && !isFailedAttempt(existing, spec)) {
    showEdit(`This would change S3Mount ${existing.metadata.name}:`, edit)
    throw new UserError(refusalOf(existing, spec))
  }
  if (options.dryRun === 'server') {
    showEdit(`This would change S3Mount ${tried.metadata.name}:`, edit)
    return showDryRun(tried, credentials, verb, options)
  }

  let stored = credentials
    ? await storeWithSecret(context, manifest, existing, credentials)
    : await store(context, manifest, existing)
  showEdit(`Changed in S3Mount ${stored.metadata.name}:`, edit)
  if (options.wait !== false) {
    stored = await withProgress(`checking ${spec.source}`, () => waitUntilChecked(context, stored, options.timeout))
    if (readiness(stored)?.status !== 'True')
      throw new UserError(`${causeOf(stored)} ${remedyFor(existing, stored, options)}`)
    if (existing) await deleteFormerSecret(context, existing, stored)
  }
  const asData = printData(stored, options.output)
  if (!asData) {
    const state = options.wait === false ? '' : `: ${printable(readiness(stored)?.message ?? '')}`
    console.log(`s3mount.s3mount.dev/${stored.metadata.name} ${colour('green', verb)}${state}`)
  }
  if (options.wait !== false) showCaveats(stored, !asData)
}

function showEdit(title: string, edit: Edit | undefined): void {
  if (!edit?.changes.length) return
  for (const line of [title, ...edit.changes.map((change) => `  ${change}`)]) remark(line)
  for (const risk of edit.risks) warn(risk)
}

function refusalOf(existing: S3Mount, spec: Spec): string {
  const taken = `S3Mount ${existing.metadata.name} already has /mnt/${mountNameOf(existing)}, from ${existing.spec.source}`
  const selector = formatSelector(existing.spec.podSelector)
  if (selector === formatSelector(spec.podSelector)) return `${taken}. Pass --overwrite to replace its spec.`
  return `${taken}, for ${selector}. To give other pods a mount of their own at that path, pass a new --name. To replace this one's spec, pass --overwrite.`
}

/** Prints what is doubtful about a Ready mount. `messageShown` says that the message of `Ready` was just printed. */
function showCaveats(stored: S3Mount, messageShown: boolean): void {
  const { spec, status, metadata } = stored
  const warnings = warningsOf(stored).filter(({ reason }) => !messageShown || reason !== WARNING.unchecked)
  for (const { reason, message } of warnings) warn(`${reason}: ${message}`)
  if (status.pods?.selected === 0) {
    const selected = selectsEverything(spec.podSelector) ? '' : `, and matches ${formatSelector(spec.podSelector)}`
    remark(
      `No pod has it yet. A pod in namespace ${metadata.namespace} gets it if it is created with the label ${CLUSTER_LABEL}, of any value${selected}.`,
    )
  }
  const access = findCondition(status.conditions, 'AccessVerified')
  if (access?.reason === 'NoPods') remark(`Access is not proved yet: ${access.message}.`)
}

function showDryRun(
  manifest: Pick<Manifest, 'metadata' | 'spec'>,
  credentials: Credentials | undefined,
  verb: string,
  options: CommonOptions,
): void {
  if (credentials)
    remark(
      `The credentials are left out. This manifest expects them in the Secret ${manifest.spec.auth.secretRef?.name}.`,
    )
  if (!printData(manifest, options.output)) {
    console.log(`s3mount.s3mount.dev/${manifest.metadata.name} ${verb}${dryRunSuffix(options)}`)
  }
}

async function findExisting(
  context: KubeContext,
  path: string,
  name: string | undefined,
): Promise<S3Mount | undefined> {
  const mounts = await mountsOf(context)
  const matching = mounts.filter((other) => (name ? other.metadata.name === name : mountNameOf(other) === path))
  if (matching.length === 0) return undefined
  return theOnly(
    matching,
    `/mnt/${path}`,
    mounts,
    context.namespace,
    'Choose one with --name, or give a new name to add another',
  )
}

function store(
  { kube, namespace }: KubeContext,
  manifest: Manifest,
  existing: S3Mount | undefined,
  query = '',
): Promise<S3Mount> {
  if (!existing) return kube.create(pathOf('s3mounts', { namespace }) + query, manifest)
  // A patch, since the controller's status writes would make a replace conflict.
  return kube.patch(pathOf('s3mounts', existing.metadata) + query, 'json-patch', [
    { op: 'test', path: '/metadata/uid', value: existing.metadata.uid },
    { op: 'replace', path: '/spec', value: manifest.spec },
  ])
}

/** The Secret is always a new one, so that credentials which do not work replace nothing. */
async function storeWithSecret(
  context: KubeContext,
  manifest: Manifest,
  existing: S3Mount | undefined,
  credentials: Credentials,
): Promise<S3Mount> {
  const { kube, namespace } = context
  const { metadata } = await kube.create<KubeObject>(pathOf('secrets', { namespace }), {
    metadata: { generateName: `${(existing ?? manifest).metadata.name.slice(0, 50)}-keys-` },
    stringData: {
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
      AWS_SESSION_TOKEN: credentials.sessionToken,
    },
  })
  const spec = { ...manifest.spec, auth: { ...manifest.spec.auth, secretRef: { name: metadata.name } } }
  const stored = await store(context, { ...manifest, spec }, existing).catch(async (error: unknown) => {
    await kube.remove(pathOf('secrets', metadata))
    throw error
  })
  const owner = { apiVersion: API_VERSION, kind: 'S3Mount', name: stored.metadata.name, uid: stored.metadata.uid }
  await kube.patch(pathOf('secrets', metadata), 'merge-patch', { metadata: { ownerReferences: [owner] } })
  return stored
}

async function deleteFormerSecret({ kube, namespace }: KubeContext, before: S3Mount, after: S3Mount): Promise<void> {
  const name = before.spec.auth.secretRef?.name
  // Where nodes have yet to try the edit, pods still depend on the old Secret.
  if (!name || name === after.status.applied?.settings.auth.secretRef?.name || !name.includes('-keys-')) return
  const path = pathOf('secrets', { namespace, name })
  const secret = await getIfExists<{ metadata: { ownerReferences?: { uid: string }[] } }>(kube, path, {
    accept: METADATA_ONLY,
  })
  if (secret?.metadata.ownerReferences?.some(({ uid }) => uid === before.metadata.uid)) await kube.remove(path)
}

/** The S3Mount once `Ready` is true or false, or else as it is when the time is up. */
async function waitUntilChecked({ kube }: KubeContext, stored: S3Mount, timeoutMs: number): Promise<S3Mount> {
  let latest = stored
  await poll(timeoutMs, async () => {
    latest = await kube.get<S3Mount>(pathOf('s3mounts', stored.metadata))
    const condition = readiness(latest)
    return condition?.status === 'Unknown' ? undefined : condition
  })
  return latest
}

function causeOf(failed: S3Mount): string {
  const ready = readiness(failed)
  if (ready?.status === 'False') return `${ready.reason}: ${ready.message}`
  return `timed out ${ready?.message ?? 'with no answer from the controller; try kubectl s3mount doctor'}.`
}
