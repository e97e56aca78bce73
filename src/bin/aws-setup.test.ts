import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { expect, onTestFinished, test, vi } from 'vitest'
import { clusterConfig } from '../../test/support/objects.ts'
import { locationOf } from '../plan/location.ts'
import { setUpAws } from './aws-setup.ts'

const ROLE = 'arn:aws:iam::111122223333:role/etl'
const EXPIRY = '2099-01-01T00:00:00Z'

const signerOf = ({ headers }) => /Credential=([^/]+)/.exec(headers.authorization ?? '')?.[1] ?? 'nobody'
const keysNamed = (AccessKeyId) => JSON.stringify({ AccessKeyId, SecretAccessKey: 's', Token: 't', Expiration: EXPIRY })

/** STS, S3, instance metadata and Pod Identity. Credentials are named after whoever asked for them. */
async function answer(request, name) {
  const { url, headers } = request
  if (url === '/v1/credentials') return keysNamed(`for-${headers.authorization}`)
  if (url.startsWith('/latest/')) return url.endsWith('/role') ? keysNamed(`instance-of-${name}`) : 'role'
  if (url.startsWith('/bucket')) return '<ListBucketResult><Name>bucket</Name></ListBucketResult>'
  const form = new URLSearchParams(await text(request))
  const action = form.get('Action')
  const id = `role-for-${form.get('WebIdentityToken') ?? signerOf(request)}`
  const credentials = `<AccessKeyId>${id}</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>t</SessionToken>`
  return `<${action}Response><${action}Result><Credentials>${credentials}<Expiration>${EXPIRY}</Expiration></Credentials></${action}Result></${action}Response>`
}

async function serve(name) {
  const requests = []
  const server = createServer((request, response) => {
    requests.push({ url: request.url, signer: signerOf(request) })
    void answer(request, name).then((body) => response.end(body))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return { url: `http://127.0.0.1:${server.address().port}`, requests }
}

/** A process whose variables and files all offer an identity of its own, or the address of the server `ambient`. */
async function processWithIdentity() {
  const [chosen, ambient] = await Promise.all([serve('chosen'), serve('ambient')])
  const dir = mkdtempSync(join(tmpdir(), 's3mount-ambient-'))
  const environment = { ...process.env }
  onTestFinished(() => {
    vi.unstubAllEnvs()
    for (const name of Object.keys(process.env)) if (!(name in environment)) delete process.env[name]
    Object.assign(process.env, environment)
    rmSync(dir, { recursive: true })
  })
  const file = (name, contents) => {
    writeFileSync(join(dir, name), contents)
    return join(dir, name)
  }
  const credentials = 'aws_access_key_id = ambient\naws_secret_access_key = ambient\n'
  const addresses = `endpoint_url = ${ambient.url}\nec2_metadata_service_endpoint = ${ambient.url}\n`
  const variables = {
    AWS_ACCESS_KEY_ID: 'ambient',
    AWS_SECRET_ACCESS_KEY: 'ambient',
    AWS_SESSION_TOKEN: 'ambient',
    AWS_PROFILE: 'own',
    AWS_CONFIG_FILE: file('config', `[profile own]\n${credentials}${addresses}`),
    AWS_SHARED_CREDENTIALS_FILE: file('credentials', `[own]\n${credentials}`),
    AWS_ROLE_ARN: 'arn:aws:iam::111122223333:role/ambient',
    AWS_WEB_IDENTITY_TOKEN_FILE: file('token', 'ambient'),
    AWS_CONTAINER_AUTHORIZATION_TOKEN: 'ambient',
    AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE: file('token', 'ambient'),
    AWS_CONTAINER_CREDENTIALS_FULL_URI: `${ambient.url}/v1/credentials`,
    // Its host is fixed, so it cannot be pointed at loopback.
    AWS_CONTAINER_CREDENTIALS_RELATIVE_URI: undefined,
    AWS_EC2_METADATA_DISABLED: undefined,
    AWS_EC2_METADATA_SERVICE_ENDPOINT: ambient.url,
    AWS_ENDPOINT_URL: ambient.url,
    AWS_ENDPOINT_URL_S3: ambient.url,
    AWS_ENDPOINT_URL_STS: ambient.url,
  }
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value)

  const endpoints = { sts: chosen.url, instanceMetadata: chosen.url, podIdentity: `${chosen.url}/v1/credentials` }
  const config = { ...clusterConfig, aws: { ...clusterConfig.aws, endpoints } }
  const { aws } = await setUpAws(file('config.json', JSON.stringify(config)))
  // Without it the SDK would ask the real metadata address.
  expect(process.env.AWS_EC2_METADATA_SERVICE_ENDPOINT).toMatch(/^http:\/\/127\.0\.0\.1:/)
  return { aws, chosen, ambient }
}

const tokens = { 'sts.amazonaws.com': 'irsa-token', 'pods.eks.amazonaws.com': 'pod-token' }
const secretCredentials = { accessKeyId: 'from-secret', secretAccessKey: 's' }
const identities = [
  { name: 'a Secret', type: 'Secret', actor: { secretCredentials }, signer: 'from-secret' },
  {
    name: 'IRSA',
    type: 'ServiceAccount',
    actor: { serviceAccount: { name: 'etl', roleArn: ROLE }, tokens },
    signer: 'role-for-irsa-token',
  },
  {
    name: 'Pod Identity',
    type: 'ServiceAccount',
    actor: { serviceAccount: { name: 'etl' }, tokens },
    signer: 'for-pod-token',
  },
  { name: 'the instance profile', type: 'InstanceProfile', actor: {}, signer: 'instance-of-chosen' },
]

test.for([
  ['Anonymous', { auth: { type: 'Anonymous' } }, 'nobody'],
  ...identities.flatMap(({ name, type, actor, signer }) => [
    [name, { ...actor, auth: { type } }, signer],
    [`a role on top of ${name}`, { ...actor, auth: { type, assumeRole: { roleArn: ROLE } } }, `role-for-${signer}`],
  ]),
])("%s takes nothing from the process's own variables and files", async ([, actor, signer]) => {
  const { aws, chosen, ambient } = await processWithIdentity()
  const { credentials } = await aws.getCredentials({ ...actor, sessionName: 'job@ns' })
  const location = locationOf({ source: 's3://bucket', endpoint: chosen.url }, 'us-east-1')
  await aws.checkBucket(
    { location, credentials, principal: 'it', own: true, write: false },
    new AbortController().signal,
  )

  const toS3 = chosen.requests.filter(({ url }) => url.startsWith('/bucket'))
  expect(new Set(toS3.map((request) => request.signer))).toEqual(new Set([signer]))
  expect(ambient.requests).toEqual([])
})
