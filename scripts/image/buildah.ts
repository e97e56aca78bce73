// Builds images with no registry and no daemon. The base images are made from this machine's own programs.
import { existsSync, realpathSync } from 'node:fs'
import { mkdir, mkdtempDisposable, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { digest } from '../host/cache.ts'
import { attempt, capture, type Env } from '../host/command.ts'
import { needPackages, PACKAGES } from '../host/debian.ts'
import { cacheRoot, goModule } from '../host/paths.ts'
import { step } from '../host/progress.ts'
import { together } from '../host/together.ts'
import type { SparkImage } from '../spark/image.ts'
import { fetchJarDependencies } from '../spark/jar.ts'
import { needGo } from '../tools/go.ts'
import { javaHomes, mavenRepository } from '../tools/maven.ts'
import { pythonHome } from '../tools/python.ts'
import { makeRootfs, type Contents } from './rootfs.ts'
import { SLEEP, TEST_IMAGE_NAME } from './shell.ts'

interface Base extends Contents {
  name: string
  /** Dockerfile instructions. */
  settings: string[]
}

const CA_ROOTS = '/etc/ssl/certs/ca-certificates.crt'
const SHELL = ['bash', 'dash', 'coreutils']
const PATH = '/usr/local/bin:/usr/bin:/bin'

const TEST_BASE: Base = {
  name: TEST_IMAGE_NAME,
  packages: [...SHELL, 'diffutils', 'findutils', 'grep', 'gzip', 'sed', 'tar'],
  settings: [`ENV PATH=${PATH}`, `CMD ${JSON.stringify(SLEEP)}`],
}

// Go and npm are not copied in. They are mounted under /host for the build, with their caches.
const GO_BASE: Base = {
  name: 'localhost/s3mount-go',
  packages: SHELL,
  files: { [CA_ROOTS]: CA_ROOTS },
  settings: [
    `ENV PATH=/host/GOROOT/bin:${PATH} GOROOT=/host/GOROOT GOMODCACHE=/host/GOMODCACHE GOCACHE=/host/GOCACHE`,
    'ENV GOPROXY=off GOTOOLCHAIN=local',
  ],
}
const NODE_BASE: Base = {
  name: 'localhost/s3mount-node',
  packages: SHELL,
  files: { '/usr/local/bin/node': process.execPath },
  settings: [`ENV PATH=${PATH}:/host/bin`],
}

/** Maven's local repository is mounted under /host for the build. */
async function mavenBase(): Promise<Base> {
  const { maven, java } = await javaHomes()
  // Maven would refuse files that came through a mirror in the user's settings, which the build does not see.
  const flags = '--offline -Dmaven.repo.local=/host/maven -Daether.enhancedLocalRepository.trackingFilename=none'
  return {
    name: 'localhost/s3mount-maven',
    packages: SHELL,
    trees: [java, maven],
    scripts: { '/usr/bin/mvn': `exec "$MAVEN_HOME/bin/mvn" ${flags} "$@"` },
    settings: [`ENV PATH=${PATH} JAVA_HOME=${JSON.stringify(java)} MAVEN_HOME=${JSON.stringify(maven)}`],
  }
}

/** Java, Python, and what Spark's scripts call. */
async function sparkBase(): Promise<Base> {
  const [{ java }, python] = await Promise.all([javaHomes(), pythonHome()])
  return {
    name: 'localhost/s3mount-spark-base',
    packages: [...TEST_BASE.packages, 'procps', 'tini'],
    files: { [CA_ROOTS]: CA_ROOTS, [python.program]: python.program },
    trees: [java, python.library],
    links: { '/usr/bin/java': join(java, 'bin/java'), '/usr/bin/python3': python.program },
    settings: [`ENV PATH=${PATH} JAVA_HOME=${JSON.stringify(java)}`],
  }
}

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
    await using context = await mkdtempDisposable(join(tmpdir(), 's3mount-image-'))
    await makeRootfs(join(context.path, 'root'), base)
    await writeFile(join(context.path, 'Dockerfile'), ['FROM scratch', 'COPY root/ /', ...base.settings].join('\n'))
    await capture([...BUILD, '--tag', image, context.path])
  })
  return image
}

/** Mounts that lend the build this machine's Go, with every module that it needs already downloaded. */
async function goMounts(): Promise<string[]> {
  await needGo()
  await capture(['go', 'mod', 'download'], { cwd: goModule })
  const dirs = JSON.parse(await capture(['go', 'env', '-json', 'GOROOT', 'GOMODCACHE', 'GOCACHE'])) as Env
  // Go makes its build cache only when it first compiles.
  for (const dir of Object.values(dirs)) await mkdir(dir, { recursive: true })
  return Object.entries(dirs).map(([name, dir]) => `${dir}:/host/${name}`)
}

async function mavenMounts(): Promise<string[]> {
  await fetchJarDependencies()
  return [`${mavenRepository}:/host/maven`]
}

/** Mounts that lend the build this machine's npm, with its cache, registry and CA roots. */
async function npmMounts(): Promise<string[]> {
  const setting = async (name: string): Promise<string> => (await capture(['npm', 'config', 'get', name])).trim()
  const [cache, registry, cafile] = await Promise.all([setting('cache'), setting('registry'), setting('cafile')])
  const cli = realpathSync((await capture(['sh', '-c', 'command -v npm'])).trim())

  const bin = join(cacheRoot, 'images/bin')
  await mkdir(bin, { recursive: true })
  await mkdir(cache, { recursive: true })
  await writeFile(
    join(bin, 'npm'),
    '#!/bin/sh\nexec node /host/npm/bin/npm-cli.js --userconfig=/host/bin/npmrc "$@"\n',
    {
      mode: 0o755,
    },
  )
  const npmrc = [`registry=${registry}`, 'cache=/host/npm-cache', 'cafile=/host/ca.crt', 'prefer-offline=true']
  await writeFile(join(bin, 'npmrc'), [...npmrc, 'update-notifier=false'].join('\n'), { mode: 0o600 })
  return [
    `${bin}:/host/bin:ro`,
    `${dirname(dirname(cli))}:/host/npm:ro`,
    `${cache}:/host/npm-cache`,
    `${existsSync(cafile) ? cafile : CA_ROOTS}:/host/ca.crt:ro`,
  ]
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
    goMounts(),
    mavenMounts(),
    npmMounts(),
  ])
  return { go, maven, node, volumes: volumes.flat() }
}

/** Builds the project's Dockerfile. */
export async function buildProductImage(image: string, source: string): Promise<void> {
  if (await exists(image)) return
  const { go, maven, node, volumes } = await localBases()
  const args = [
    `GO_IMAGE=${go}`,
    `MAVEN_IMAGE=${maven}`,
    `NODE_IMAGE=${node}`,
    `TARGETARCH=${process.arch === 'x64' ? 'amd64' : process.arch}`,
  ]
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
