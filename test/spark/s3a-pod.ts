import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { clientFiles } from '../../src/agent/pod-files/client-config.ts'
import { storeHost } from '../stand-ins/listen.ts'
import { adminKeys, Bucket } from '../support/bucket.ts'
import { output } from '../support/command.ts'
import { QUICK_JVM } from './session.ts'

// Should a setting get lost, the SDKs would turn to AWS. They meet a closed port instead.
const NO_WAY_OUT = [
  ...['http', 'https'].flatMap((scheme) => [`-D${scheme}.proxyHost=127.0.0.1`, `-D${scheme}.proxyPort=1`]),
  `-Dhttp.nonProxyHosts=${storeHost}`,
]

export const directKeys = (keys) => ({
  accessKeyId: keys.AWS_ACCESS_KEY_ID,
  secretAccessKey: keys.AWS_SECRET_ACCESS_KEY,
})

/** A labelled pod's .s3mount folder on this machine, with the files that the node's agent would write. */
export class PodFolder {
  root = mkdtempSync(join(tmpdir(), 's3a-pod-'))
  directory = join(this.root, '.s3mount')
  agent = `-javaagent:${join(this.directory, 's3mount.jar')}`
  plan = {
    root: this.root,
    s3aPolicies: [],
    keysInUri: false,
    clusterEndpoint: undefined,
    executors: { labels: { 's3mount.dev/cluster': 'etl' }, annotations: {} },
  }
  #mounts = new Map()
  #written = new Map()
  #endpoint

  constructor(jar, endpoint) {
    this.#endpoint = endpoint
    mkdirSync(this.directory)
    copyFileSync(jar, join(this.directory, 's3mount.jar'))
    this.update()
  }

  /** The pod's variables. The store's keys are not among them. */
  env(...options) {
    return {
      _JAVA_OPTIONS: [this.agent, QUICK_JVM, ...NO_WAY_OUT, ...options].join(' '),
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_ACCESS_KEY_ID: undefined,
      AWS_SECRET_ACCESS_KEY: undefined,
    }
  }

  /** A new bucket, mounted with directAccess unless `spec` says otherwise. */
  async bucket(spec = {}, objects = {}) {
    const bucket = await new Bucket().create(objects)
    this.mount(bucket, spec)
    return bucket
  }

  mount({ name }, { keys = directKeys(adminKeys), encryption, location, directAccess = true, ...spec } = {}) {
    const where = { bucket: name, region: process.env.AWS_REGION, endpoint: this.#endpoint, pathStyle: true }
    const mount = {
      name,
      auth: { type: 'Secret' },
      location: { ...where, ...location },
      options: {},
      directAccess,
      ...spec,
    }
    this.#mounts.set(name, { mount, encryption, directCredentials: directAccess ? keys : undefined })
    this.update()
  }

  unmount({ name }) {
    this.#mounts.delete(name)
    this.update()
  }

  update(plan = {}) {
    Object.assign(this.plan, plan)
    const files = clientFiles(this.plan, [...this.#mounts.values()], {
      extraCAs: readFileSync(process.env.AWS_CA_BUNDLE, 'utf8'),
      endpoint: this.plan.clusterEndpoint,
    })
    for (const [name, text] of files) if (text !== this.#written.get(name)) this.write(name, text)
    for (const name of this.#written.keys()) if (!files.has(name)) rmSync(join(this.directory, name))
    this.#written = files
  }

  write(name, text) {
    const path = join(this.directory, name)
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(`${path}.new`, text)
    renameSync(`${path}.new`, path)
  }

  [Symbol.dispose]() {
    rmSync(this.root, { recursive: true })
  }
}

/** The option that makes this authority the JVM's own, and its only one. */
export async function trustOption(certificate, dir) {
  const store = join(dir, 'cacerts')
  const keytool = ['keytool', '-importcert', '-noprompt', '-storetype', 'JKS', '-storepass', 'changeit']
  await output([...keytool, '-file', certificate, '-keystore', store])
  return `-Djavax.net.ssl.trustStore=${store}`
}

/** The access keys that signed a bucket's requests. */
export const signers = (requests) => [...new Set(requests.map(({ keyId }) => keyId))]

/** The distinct encryptions of a bucket's objects. The store keeps none for directory markers. */
export async function encryptions(bucket) {
  const keys = (await bucket.keys()).filter((key) => !key.endsWith('/'))
  const all = await Promise.all(keys.map((key) => bucket.encryption(key)))
  return [...new Map(all.map((encryption) => [JSON.stringify(encryption), encryption])).values()]
}
