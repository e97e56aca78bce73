import { pino } from 'pino'
import { summarisePod } from '../../src/plan/pod/summary.ts'

export const silentLog = pino({ level: 'silent' })

export const clusterConfig = {
  aws: { region: 'us-east-1', endpoints: {}, extraCAs: '' },
  trust: { allowedEndpoints: [], instanceProfileNamespaces: [], directAccess: true },
}

/** A running pod as the webhook leaves it. */
export function rawPod(name, { labels = {}, annotations = {}, volumes = [], volumeMounts = [] } = {}) {
  return {
    metadata: {
      namespace: 'ns',
      name,
      uid: `uid-${name}`,
      labels: { 's3mount.dev/cluster': 'etl', ...labels },
      annotations,
    },
    spec: {
      nodeName: 'node',
      volumes: [{ name: 's3mount', csi: { driver: 's3mount.dev', readOnly: true } }, ...volumes],
      containers: [{ name: 'main', volumeMounts: [{ name: 's3mount', mountPath: '/mnt' }, ...volumeMounts] }],
    },
    status: { phase: 'Running' },
  }
}

/** The same, summarised. */
export function aPod(name, { labels, annotations, volumes, volumeMounts, ...summary } = {}) {
  return { ...summarisePod(rawPod(name, { labels, annotations, volumes, volumeMounts })), ...summary }
}

/** An S3Mount whose spec has passed its checks. */
export function anAppliedMount(name, spec = {}, claimedAt = '2026-01-01T00:00:00.000Z') {
  const settings = { source: `s3://${name}-bucket`, auth: { type: 'Secret', secretRef: { name: 'aws' } }, ...spec }
  const secrets = settings.auth.secretRef ? [{ name: 'aws', uid: 'uid-aws', resourceVersion: '1' }] : []
  return {
    metadata: { namespace: 'ns', name, uid: `uid-${name}`, resourceVersion: '1', generation: 1 },
    spec: { ...settings, interval: '10m' },
    status: {
      observedGeneration: 1,
      applied: { settings: { mountName: name, ...settings }, region: 'us-east-1', secrets, claimedAt },
    },
  }
}

export function edited(mount, spec) {
  const metadata = { ...mount.metadata, generation: mount.metadata.generation + 1 }
  return { ...mount, metadata, spec: { ...mount.spec, ...spec } }
}

export const grantSources = {
  config: clusterConfig,
  secretUid: (_namespace, name) => `uid-${name}`,
  pendingSpec: () => undefined,
  secretData: () => ({ credentials: { accessKeyId: 'id', secretAccessKey: 'secret' } }),
}
