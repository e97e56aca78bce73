import type { Encryption } from '../../../api/encryption.ts'
import { parseEncryption, parseMountPoint, splitSource, translateConfigs } from '../../mount-options.ts'
import { Untranslatable, type ImportedMount } from '../results.ts'

/** The schemes of Azure's and Google's stores. */
export const OTHER_CLOUD = /^(wasbs?|abfss?|adl|gs):/i

interface MountArguments {
  source: string
  mountPoint: string
  encryption: string
  configs: Record<string, string>
}

/** Turns what `dbutils.fs.mount` takes into fields. */
export function translateMount(given: MountArguments): Omit<ImportedMount, 'location' | 'listed'> {
  const names = parseMountPoint(given.mountPoint)
  if (OTHER_CLOUD.test(given.source.trim())) {
    throw new Untranslatable(`/mnt/${names.mountName} is not in S3: move its data to a bucket, or mount it another way`)
  }
  const uri = splitSource(given.source)
  const configured = translateConfigs(plainNames(given.configs))
  const encryption = merged<Encryption>(parseEncryption(given.encryption), configured.spec.encryption, 'encryptions')
  const credentials = merged(uri.credentials, configured.credentials, 'keys')
  if (credentials && configured.spec.auth?.type === 'Anonymous') {
    throw new Untranslatable('the mount is anonymous and has credentials: remove one of the two')
  }
  return { ...names, spec: { source: uri.source, ...configured.spec, ...(encryption && { encryption }) }, credentials }
}

/** As in dbutils, each may give a part: the type in an argument, and the KMS key in extra_configs. */
function merged<T extends object>(argument: T | undefined, configured: T | undefined, what: string): T | undefined {
  if (!argument || !configured) return argument ?? configured
  const both = { ...argument, ...configured }
  if (Object.entries(argument).some(([field, value]) => both[field as keyof T] !== value)) {
    throw new Untranslatable(`the arguments and extra_configs name different ${what}: remove one of the two`)
  }
  return both
}

function plainNames(configs: Record<string, string>): Record<string, string> {
  const plain = new Map<string, string>()
  for (const [written, value] of Object.entries(configs)) {
    const name = written.trim().replace(/^spark\.hadoop\./, '')
    if ((plain.get(name) ?? value) !== value) throw new Untranslatable(`${name} has two values: keep one`)
    plain.set(name, value)
  }
  return Object.fromEntries(plain)
}
