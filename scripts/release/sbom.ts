// Software bills of materials, in CycloneDX.
// syft finds what is in an image, but cannot see into a bundle or a shaded jar.
import { build } from 'esbuild'
import { globSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { capture } from '../host/command.ts'
import { checkout } from '../host/paths.ts'
import { shadedLibraries } from '../spark/jar.ts'
import { isLoopback } from './registry.ts'
import { syft } from '../tools/release.ts'

const PLUGIN = 'src/bin/kubectl-s3mount.ts'

interface Component {
  type: 'library'
  name: string
  version: string
  purl: string
  licenses?: [{ license: { name: string } }]
}

/** The npm packages that have code in the bundles of these programs. */
async function bundledPackages(entryPoints: string[], external: string[] = []): Promise<Component[]> {
  const settings = { bundle: true, platform: 'node', format: 'esm', outdir: 'dist', write: false } as const
  const { metafile } = await build({ ...settings, absWorkingDir: checkout, entryPoints, external, metafile: true })
  const folders = Object.values(metafile.outputs)
    .flatMap(({ inputs }) => Object.entries(inputs))
    .filter(([, { bytesInOutput }]) => bytesInOutput > 0)
    .flatMap(([file]) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? [])

  const components = new Map<string, Component>()
  for (const folder of [...new Set(folders)].toSorted()) {
    const text = await readFile(join(checkout, folder, 'package.json'), 'utf8')
    const { name, version, license } = JSON.parse(text) as { name: string; version: string; license?: unknown }
    const purl = `pkg:npm/${name.replace('@', '%40')}@${version}`
    const component: Component = { type: 'library', name, version, purl }
    if (typeof license === 'string') component.licenses = [{ license: { name: license } }]
    components.set(purl, component)
  }
  return [...components.values()]
}

export async function imageSbom(name: string, architecture: string): Promise<string> {
  const scan = [
    await syft(),
    'scan',
    `registry:${name}`,
    `--platform=linux/${architecture}`,
    '--output=cyclonedx-json@1.6',
  ]
  const env = {
    SYFT_CHECK_FOR_APP_UPDATE: 'false',
    SYFT_FILE_METADATA_SELECTION: 'none',
    SYFT_REGISTRY_INSECURE_USE_HTTP: String(isLoopback(name)),
  }
  const sbom = JSON.parse(await capture(scan, { env })) as { components?: unknown[] }
  const programs = globSync('src/bin/*.ts', { cwd: checkout, exclude: [PLUGIN, '**/*.test.ts'] })
  const shaded = shadedLibraries().map(({ group, name, version, license }): Component => {
    const purl = `pkg:maven/${group}/${name}@${version}`
    return { type: 'library', name, version, purl, licenses: [{ license: { name: license } }] }
  })
  const components = [...(sbom.components ?? []), ...(await bundledPackages(programs)), ...shaded]
  return JSON.stringify({ ...sbom, components })
}

export async function pluginSbom(version: string): Promise<string> {
  return JSON.stringify({
    bomFormat: 'CycloneDX',
    specVersion: '1.6',
    version: 1,
    metadata: { component: { type: 'application', name: 'kubectl-s3mount', version } },
    // The plugin's bundle leaves undici out.
    components: await bundledPackages([PLUGIN], ['undici']),
  })
}
