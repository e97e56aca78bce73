import { isCheckedOnNodes } from '../../api/auth.ts'
import { regionAt } from '../../api/cluster-config.ts'
import { fingerprint } from '../../api/fingerprint.ts'
import type { Problem } from '../../api/problem.ts'
import type { S3Mount, Settings } from '../../api/s3mount.ts'
import { regionFor } from '../../aws/arn.ts'
import { principalOf, sessionName } from '../../aws/identity.ts'
import { mountEncryptionOf, probesOf } from '../../plan/encryption/key-checks.ts'
import { locationOf, statedRegion } from '../../plan/location.ts'
import { probeTarget, refreshOf, secretDataId, writeOptionsOf } from '../../plan/settings.ts'
import type { SecretData } from '../../protocol/messages.ts'
import type { Context } from '../context.ts'
import { lostWrites, writableApplied } from './lost-writes.ts'
import { failure, fatalProblem, type ProbeResults } from './probe-results.ts'
import type { SettingsResult } from './results.ts'
import { readSecrets, type SecretContents } from './secret-reader.ts'

/** One version of a mount's settings to check. */
interface CheckRequest {
  mount: S3Mount
  settings: Settings
  /** Whether to find out, too, how the S3 endpoint treats conditional writes. */
  probeConditions: boolean
  signal: AbortSignal
}

/** Reads the Secrets of these settings and probes the bucket with them, unless only a node has their identity. */
export async function checkSettings(request: CheckRequest, context: Context): Promise<SettingsResult> {
  const { mount, settings, signal } = request
  const { aws } = context.cache.config
  const { applied } = mount.status
  const claimedAt = applied?.settings.mountName === settings.mountName ? applied.claimedAt : context.now().toISOString()
  const guess =
    statedRegion(settings) ??
    (applied?.settings.source === settings.source ? applied.region : undefined) ??
    regionFor(settings.auth.assumeRole?.roleArn, regionAt(settings.endpoint, aws))
  try {
    const contents = await readSecrets(context.kube, mount.metadata.namespace, settings)
    const { secrets, data } = contents
    const probes = isCheckedOnNodes(settings.auth) ? undefined : await probeBucket(request, data, guess, context)
    const region = probes?.get(fingerprint(settings.encryption))?.access?.region ?? guess
    const problem =
      probes &&
      (fatalProblem(probes, { settings, secrets }, mount.status) ??
        (await compareWithCredentialsInUse(request, contents, region, probes, context)))
    if (problem) {
      const conditions = [...probes.values()].find(({ access }) => access?.conditions)?.access?.conditions
      return { problem, conditionProbe: conditions && { target: probeTarget(settings), ...conditions } }
    }
    const defaultEndpoint =
      (settings.endpoint !== undefined && settings.endpoint === aws.endpoints.s3?.replace(/\/$/, '')) || undefined
    const passed = { settings, region, secrets, refresh: refreshOf(mount), defaultEndpoint, claimedAt }
    if (!signal.aborted) context.secrets.add(mount, passed, data)
    return { passed, probes }
  } catch (error) {
    return failure(error)
  }
}

/** A new mount may be unable to write, but new credentials must not take writing away from pods that have it. */
async function compareWithCredentialsInUse(
  request: CheckRequest,
  { secrets, data }: SecretContents,
  region: string,
  probes: ProbeResults,
  context: Context,
): Promise<Problem | undefined> {
  const { mount, settings } = request
  const applied = writableApplied(mount, settings, context.resolveInputs)
  if (!applied) return undefined
  const { auth } = applied.settings
  const inUse = context.secrets.get(mount.metadata.uid, secretDataId(applied))
  const sameCredentials = inUse
    ? fingerprint(inUse.credentials) === fingerprint(data.credentials)
    : fingerprint(applied.secrets) === fingerprint(secrets)
  if (sameCredentials && fingerprint(auth) === fingerprint(settings.auth)) return undefined

  return lostWrites(probes, settings, mount.status, async () => {
    if (isCheckedOnNodes(auth) || (!inUse && auth.type === 'Secret')) return undefined
    const before = { ...request, settings: { ...settings, auth }, probeConditions: false }
    return probeBucket(before, { ...data, credentials: inUse?.credentials }, region, context).catch(
      (error: unknown) => new Map(Array.from(probes.keys(), (id) => [id, failure(error)])),
    )
  })
}

/** Probes once for each encryption that the mount or a policy asks for. Throws if the identity gets no session. */
async function probeBucket(
  { mount, settings, probeConditions, signal }: CheckRequest,
  data: SecretData,
  region: string,
  { aws, cache }: Context,
): Promise<ProbeResults> {
  const { namespace } = mount.metadata
  const identity = {
    auth: settings.auth,
    secretCredentials: data.credentials,
    nodeRegion: cache.config.aws.nodeRegion,
    sessionName: sessionName(namespace, 's3mount-check'),
  }
  const check = {
    location: locationOf(settings, region),
    discoverRegion: statedRegion(settings) === undefined,
    credentials: (await aws.getCredentials(identity)).credentials,
    caBundle: data.caBundle,
    options: writeOptionsOf(settings),
    principal: principalOf(identity),
    probeConditions,
  }
  const results = probesOf(mountEncryptionOf(settings), cache.policiesIn(namespace), 'any pod').map(async (probe) => {
    const result = await aws.checkBucket({ ...check, ...probe }, signal).then((access) => ({ access }), failure)
    return [fingerprint(probe.encryption), result] as const
  })
  return new Map(await Promise.all(results))
}
