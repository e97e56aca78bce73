import { expect, test } from 'vitest'
import { kubectl, SYSTEM } from '../support/kubectl.ts'

/** Verbs by `resource.group:name`. */
function listed(rules) {
  const rights = {}
  for (const { apiGroups = [''], resources, nonResourceURLs, resourceNames = [''], verbs } of rules) {
    const things = apiGroups.flatMap((group) =>
      (resources ?? nonResourceURLs).map((name) => (group ? `${name}.${group}` : name)),
    )
    for (const key of things.flatMap((thing) => resourceNames.map((name) => (name ? `${thing}:${name}` : thing)))) {
      rights[key] = [...new Set([...(rights[key]?.split(' ') ?? []), ...verbs])]
        .toSorted((a, b) => a.localeCompare(b))
        .join(' ')
    }
  }
  return rights
}

/** What the API server lets one of our accounts do in a namespace. */
async function rightsOf(account, namespace) {
  const review = { apiVersion: 'authorization.k8s.io/v1', kind: 'SelfSubjectRulesReview', spec: { namespace } }
  const create = ['create', '--raw=/apis/authorization.k8s.io/v1/selfsubjectrulesreviews', '-f', '-']
  const as = `--as=system:serviceaccount:${SYSTEM}:${account}`
  const { status } = JSON.parse(await kubectl([as, ...create], JSON.stringify(review)))
  return listed([...status.resourceRules, ...status.nonResourceRules])
}

const CONTROLLER = {
  'clusterencryptionpolicies.s3mount.dev': 'list watch',
  'clusterencryptionpolicies/status.s3mount.dev': 'update',
  events: 'create',
  'mutatingwebhookconfigurations.admissionregistration.k8s.io:s3mount': 'get list patch watch',
  namespaces: 'list watch',
  nodes: 'list',
  pods: 'get list watch',
  'pods/status': 'patch',
  's3mounts.s3mount.dev': 'list watch',
  's3mounts/status.s3mount.dev': 'update',
  secrets: 'get list watch',
  serviceaccounts: 'list watch',
  'tokenreviews.authentication.k8s.io': 'create',
}

const CONTROLLER_AT_HOME = {
  ...CONTROLLER,
  configmaps: 'create',
  'configmaps:s3mount-ca': 'get update',
  'deployments.apps:s3mount-controller': 'get',
  'leases.coordination.k8s.io': 'create',
  'leases.coordination.k8s.io:s3mount-controller': 'get update',
  secrets: 'create get list watch',
  'secrets:s3mount-ca': 'get update',
}

test.concurrent.for([
  ['s3mount-controller', 'default', CONTROLLER],
  ['s3mount-controller', SYSTEM, CONTROLLER_AT_HOME],
  ['s3mount-agent', 'default', {}],
  ['s3mount-agent', SYSTEM, {}],
  ['s3mount-mounter', 'default', {}],
  ['s3mount-mounter', SYSTEM, {}],
])("%s has in %s what every account has, and its list's rights", async ([account, namespace, own]) => {
  const [rights, anybodys] = await Promise.all([account, 'no-such-account'].map((name) => rightsOf(name, namespace)))
  expect(rights).toEqual({ ...anybodys, ...own })
})

test('the roles for users allow what their list says', async () => {
  const { items } = JSON.parse(
    await kubectl(['get', 'clusterroles', '-l', 'app.kubernetes.io/name=s3mount', '-o', 'json']),
  )
  expect(Object.fromEntries(items.map(({ metadata, rules }) => [metadata.name, listed(rules)]))).toEqual({
    's3mount-controller': CONTROLLER,
    's3mount-view': {
      's3mounts.s3mount.dev': 'get list watch',
      'clusterencryptionpolicies.s3mount.dev': 'get list watch',
    },
    's3mount-edit': { 's3mounts.s3mount.dev': 'create delete deletecollection get list patch update watch' },
    's3mount-notebook': { 's3mounts.s3mount.dev': 'create delete list update', secrets: 'create delete get update' },
  })
})

test('only the mounter is privileged, and only the controller holds a token for the API server', async () => {
  const { items } = JSON.parse(await kubectl(['-n', SYSTEM, 'get', 'pods', '-o', 'json']))
  const powers = items.map(({ spec }) => {
    const [{ name, securityContext }] = spec.containers
    const tokens = spec.volumes
      .flatMap(({ projected }) => projected?.sources ?? [])
      .flatMap((source) => source.serviceAccountToken ?? [])
    const power = {
      privileged: securityContext.privileged,
      root: !spec.securityContext.runAsNonRoot,
      capabilities: !securityContext.capabilities?.drop.includes('ALL') || securityContext.capabilities.add,
      hostNamespaces: spec.hostPID || spec.hostNetwork || spec.hostIPC,
      hostPaths: spec.volumes.some(({ hostPath }) => hostPath),
      apiToken: tokens.some(({ audience }) => audience !== 's3mount.dev'),
    }
    return [name, Object.keys(power).filter((key) => power[key])]
  })
  expect(Object.fromEntries(powers)).toEqual({
    controller: ['apiToken'],
    agent: ['root', 'hostPaths'],
    mounter: ['privileged', 'root', 'capabilities', 'hostNamespaces', 'hostPaths'],
  })
})
