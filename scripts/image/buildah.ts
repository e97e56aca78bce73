// Builds images with no registry and no daemon.
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { digest } from '../host/cache.ts'
import { attempt, capture } from '../host/command.ts'
import { needPackages, PACKAGES } from '../host/debian.ts'
import { tempDir } from '../host/files.ts'
import { cacheRoot } from '../host/paths.ts'
import { step } from '../host/progress.ts'
import { together } from '../host/together.ts'
import type { SparkImage } from '../spark/image.ts'
import { ARCH } from '../tools/ready-built.ts'
import { GO_BASE, mavenBase, NODE_BASE, sparkBase, TEST_BASE, type Base } from './bases.ts'
import { makeRootfs } from './rootfs.ts'
import { goVolumes, mavenVolumes, npmVolumes } from './volumes.ts'

/** Its own mount namespace takes with it whatever a killed buildah leaves mounted. */
export const BUILDAH = [
  'unshare',
  '--mount',
  'buildah',
  '--storage-driver=overlay',
  `--root=${join(cacheRoot, 'images/storage')}`,
  `--runroot=${join(cacheRoot, 'images/run')}`,
]
const BUILD = [...BUILDAH, 'build', '--pull-never', '--isolation=chroot']

function nameOf(base: Base): string {
  // Node's own path differs from clone to clone.
  return `${base.name}:h${digest([{ ...base, files: Object.keys(base.files ?? {}) }, process.version])}`
}

async function exists(image: string): Promise<boolean> {
  await needPackages(PACKAGES.node)
  return (await attempt([...BUILDAH, 'inspect', '--type=image', image])).code === 0
}

async function buildBase(base: Base): Promise<string> {
  const image = nameOf(base)
  if (await exists(image)) return image
  await step(`Making the image ${base.name}`, async () => {
    await using context = await tempDir('image')
    await makeRootfs(join(context.path, 'root'), base)
    await writeFile(join(context.path, 'Dockerfile'), ['FROM scratch', 'COPY root/ /', ...base.settings].join('\n'))
    await capture([...BUILD, '--tag', image, context.path])
  })
  return image
}

export const testImage = nameOf(TEST_BASE)

export async function buildTestImage(): Promise<void> {
  await buildBase(TEST_BASE)
}

/** Stand-ins for the Dockerfile's base images, and the volumes that a build on them needs. */
export async function localBases(): Promise<{ go: string; maven: string; node: string; volumes: string[] }> {
  const [go, maven, node, ...volumes] = await together([
    buildBase(GO_BASE),
    mavenBase().then(buildBase),
    buildBase(NODE_BASE),
    goVolumes(),
    mavenVolumes(),
    npmVolumes(),
  ])
  return { go, maven, node, volumes: volumes.flat() }
}

/** Builds the project's Dockerfile. */
export async function buildProductImage(image: string, source: string): Promise<void> {
  if (await exists(image)) return
  const { go, maven, node, volumes } = await localBases()
  const args = [`GO_IMAGE=${go}`, `MAVEN_IMAGE=${maven}`, `NODE_IMAGE=${node}`, `TARGETARCH=${ARCH}`]
  await step(`Building ${image} from the Dockerfile`, async () => {
    const flags = [...args.map((arg) => `--build-arg=${arg}`), ...volumes.map((volume) => `--volume=${volume}`)]
    await capture([...BUILD, '--layers', '--jobs=2', '--tag', image, ...flags, source])
  })
}

export async function buildSparkImage({ name, context }: SparkImage): Promise<void> {
  if (await exists(name)) return
  const base = await buildBase(await sparkBase())
  const dir = await context()
  await step(`Building ${name} (once)`, () => capture([...BUILD, '--tag', name, `--build-arg=BASE=${base}`, dir]))
}

export async function saveImage(image: string, archive: string): Promise<void> {
  await capture([...BUILDAH, 'push', '--disable-compression', image, `docker-archive:${archive}:${image}`])
}

export async function removeImage(image: string): Promise<void> {
  await capture([...BUILDAH, 'rmi', image])
}
