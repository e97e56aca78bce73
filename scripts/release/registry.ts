// Names in a registry, and what is published under them.
import { attempt } from '../host/command.ts'
import { crane } from '../tools/release.ts'

export interface Registry {
  /** The image's repository. */
  image: string
  /** Where Helm pushes to. It adds the chart's name. */
  charts: string
}

const HOST = /^(localhost(:\d+)?|[a-z0-9-]+((\.[a-z0-9-]+)+(:\d+)?|:\d+))$/
const PATH_PART = /^[a-z0-9]+(([._]|__|-+)[a-z0-9]+)*$/

export function parseRegistry(text: string): Registry {
  // The text is not repeated, since it may hold a password.
  if (text.includes('@')) throw new Error('the registry must have no password in it. Log in with docker login.')
  const prefix = text.replace(/^oci:\/\//, '').replace(/\/+$/, '')
  const [host = '', ...path] = prefix.split('/')
  if (!HOST.test(host) || !path.every((part) => PATH_PART.test(part))) {
    throw new Error(`"${text}" is no registry. Give a host and a path in lower case, as in registry.example.com/team.`)
  }
  return { image: `${prefix}/s3mount`, charts: `${prefix}/charts` }
}

/** Only a registry on this machine may go without TLS. */
export function isLoopback(reference: string): boolean {
  return /^(localhost|127\.0\.0\.1)(:\d+)?\//.test(reference)
}

/** What crane prints of a reference, or undefined if the registry says that it has no such thing. */
async function ask(command: string, reference: string, ...flags: string[]): Promise<string | undefined> {
  const { code, stdout, stderr } = await attempt([await crane(), command, ...flags, reference])
  if (code === 0) return stdout.trim()
  if (/\b(MANIFEST_UNKNOWN|NAME_UNKNOWN|NOT_FOUND)\b/.test(stderr)) return undefined
  const remedy = 'Check the name, log in with docker login, and create the repository if the registry wants that first.'
  throw new Error(`cannot read ${reference}. ${remedy}\n${stderr.trim()}`)
}

export async function isPublished(reference: string): Promise<boolean> {
  return (await ask('manifest', reference)) !== undefined
}

export async function digestOf(reference: string, architecture?: string): Promise<string> {
  const digest = await ask('digest', reference, ...(architecture ? [`--platform=linux/${architecture}`] : []))
  if (!digest) throw new Error(`${reference} does not exist`)
  return digest
}

export interface PublishedImage {
  architectures: string[]
  labels: Record<string, string | undefined>
}

export async function publishedImage(reference: string): Promise<PublishedImage | undefined> {
  const manifest = await ask('manifest', reference)
  if (manifest === undefined) return undefined
  const { manifests } = JSON.parse(manifest) as { manifests?: { platform?: { os: string; architecture: string } }[] }
  const listed = manifests?.flatMap(({ platform }) => (platform?.os === 'linux' ? [platform.architecture] : []))
  const flags = listed?.[0] ? [`--platform=linux/${listed[0]}`] : []
  const { architecture, config } = JSON.parse((await ask('config', reference, ...flags)) ?? '{}') as {
    architecture?: string
    config?: { Labels?: Record<string, string> }
  }
  return { architectures: listed ?? (architecture ? [architecture] : []), labels: config?.Labels ?? {} }
}
