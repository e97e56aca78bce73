import { API_VERSION } from '../api/names.ts'

const PREFIXES = {
  clusterencryptionpolicies: `/apis/${API_VERSION}`,
  configmaps: '/api/v1',
  daemonsets: '/apis/apps/v1',
  deployments: '/apis/apps/v1',
  events: '/api/v1',
  jobs: '/apis/batch/v1',
  leases: '/apis/coordination.k8s.io/v1',
  mutatingwebhookconfigurations: '/apis/admissionregistration.k8s.io/v1',
  namespaces: '/api/v1',
  nodes: '/api/v1',
  pods: '/api/v1',
  replicasets: '/apis/apps/v1',
  replicationcontrollers: '/api/v1',
  runtimeclasses: '/apis/node.k8s.io/v1',
  s3mounts: `/apis/${API_VERSION}`,
  secrets: '/api/v1',
  selfsubjectaccessreviews: '/apis/authorization.k8s.io/v1',
  serviceaccounts: '/api/v1',
  services: '/api/v1',
  statefulsets: '/apis/apps/v1',
  tokenreviews: '/apis/authentication.k8s.io/v1',
}

export type Resource = keyof typeof PREFIXES

/** The API path of a collection or, with a name, of one object. */
export function pathOf(resource: Resource, { namespace, name }: { namespace?: string; name?: string } = {}): string {
  const scope = namespace ? `/namespaces/${encodeURIComponent(namespace)}` : ''
  return `${PREFIXES[resource]}${scope}/${resource}${name ? `/${encodeURIComponent(name).replace('%3A', ':')}` : ''}`
}
