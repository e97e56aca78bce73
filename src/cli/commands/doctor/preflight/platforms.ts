// What EKS, GKE and OpenShift need besides.
import { awsRegionsOf } from '../../../../api/node-region.ts'
import { failed } from '../report.ts'
import type { Check, PreflightDiagnosis } from './check.ts'
import { orNone, type Cluster } from './cluster.ts'
import { COMPUTE_TYPE, hostsOf, isHybrid, labelOf, named } from './nodes.ts'

export const isEks = ({ version }: Cluster): boolean => version.includes('-eks-')

/** Auto Mode's NodeClass shows before it has made a node. */
export const isAutoMode = (cluster: Cluster): boolean =>
  hostsOf(cluster).some((node) => labelOf(node, COMPUTE_TYPE) === 'auto') ||
  (isEks(cluster) && orNone(cluster.groups).includes('eks.amazonaws.com'))

const aws: Check = (cluster) => {
  const [region, ...others] = new Set(awsRegionsOf(orNone(cluster.nodes)))
  const diagnoses: PreflightDiagnosis[] = []
  // The controller takes the region from the nodes too, so one that they agree on needs no value.
  if (region && others.length === 0) {
    diagnoses.push({ state: 'ok', message: `${isEks(cluster) ? 'EKS' : 'AWS'} in ${region}` })
  } else if (region || (isEks(cluster) && hostsOf(cluster).length > 0)) {
    diagnoses.push({ state: 'warning', message: 'the nodes do not name one region of AWS', remedy: 'Set aws.region.' })
  }
  if (isAutoMode(cluster)) {
    const message =
      "on Auto Mode, only the node's network reaches instance metadata, which auth.type InstanceProfile needs"
    diagnoses.push({ state: 'ok', message, values: { agent: { hostNetwork: true } } })
  }
  const hybrid = hostsOf(cluster).filter(isHybrid)
  if (hybrid.length > 0) {
    const message = `auth.type InstanceProfile cannot work on ${named(hybrid)}: a hybrid node has no instance metadata`
    diagnoses.push({ state: 'warning', message, remedy: 'Use ServiceAccount or Secret for the pods there.' })
  }
  return diagnoses
}

const gke: Check = ({ version, nodes, dryRun }) => {
  if (!version.includes('-gke.')) return []
  // Autopilot's API groups are on Standard clusters too. The names of its nodes and of its rules are not.
  const autopilot =
    orNone(nodes).some(({ metadata }) => metadata?.name?.startsWith('gk3-')) ||
    ('refusal' in dryRun && dryRun.refusal?.includes('autogke-'))
  if (autopilot) {
    return failed('GKE Autopilot refuses privileged pods, and the mounter is one', 'Use a Standard cluster.')
  }
  const message = "GKE, where a private cluster's firewall lets the API server reach pods only on ports 443 and 10250"
  return [{ state: 'ok', message, values: { controller: { ports: { webhook: 10_250 } } } }]
}

const openShift: Check = ({ groups }) => {
  if (!orNone(groups).includes('security.openshift.io')) return []
  const message = 'OpenShift, where the agent and the mounter need the SCC privileged'
  return [{ state: 'ok', message, values: { openShift: { grantSCC: true } } }]
}

export const platform: Check = (cluster) => [aws, gke, openShift].flatMap((check) => check(cluster))
