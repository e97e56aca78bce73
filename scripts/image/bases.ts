// Base images that are made from this machine's own programs, so that a build needs no registry.
import { join } from 'node:path'
import { javaHomes } from '../tools/maven.ts'
import { pythonHome } from '../tools/python.ts'
import type { Contents } from './rootfs.ts'
import { SLEEP, TEST_IMAGE_NAME } from './shell.ts'

export interface Base extends Contents {
  name: string
  /** Dockerfile instructions. */
  settings: string[]
}

export const CA_ROOTS = '/etc/ssl/certs/ca-certificates.crt'
const SHELL = ['bash', 'dash', 'coreutils']
const PATH = '/usr/local/bin:/usr/bin:/bin'

export const TEST_BASE: Base = {
  name: TEST_IMAGE_NAME,
  packages: [...SHELL, 'diffutils', 'findutils', 'grep', 'gzip', 'sed', 'tar'],
  settings: [`ENV PATH=${PATH}`, `CMD ${JSON.stringify(SLEEP)}`],
}

// Go and npm are not copied in. They are mounted under /host for the build, with their caches.
export const GO_BASE: Base = {
  name: 'localhost/s3mount-go',
  packages: SHELL,
  files: { [CA_ROOTS]: CA_ROOTS },
  settings: [
    `ENV PATH=/host/GOROOT/bin:${PATH} GOROOT=/host/GOROOT GOMODCACHE=/host/GOMODCACHE GOCACHE=/host/GOCACHE`,
    'ENV GOPROXY=off GOTOOLCHAIN=local',
  ],
}
export const NODE_BASE: Base = {
  name: 'localhost/s3mount-node',
  packages: SHELL,
  files: { '/usr/local/bin/node': process.execPath },
  settings: [`ENV PATH=${PATH}:/host/bin`],
}

/** Maven's local repository is mounted under /host for the build. */
export async function mavenBase(): Promise<Base> {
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
export async function sparkBase(): Promise<Base> {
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
