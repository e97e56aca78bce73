import { globSync, readFileSync, statSync } from 'node:fs'
import { copyFile, mkdir, rename } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { cached } from '../host/cache.ts'
import { checkout } from '../host/paths.ts'
import { step } from '../host/progress.ts'
import { maven } from '../tools/maven.ts'

const PROJECT = join(checkout, 'src/jvm')
const POM = join(PROJECT, 'pom.xml')

function sources(): string[][] {
  return globSync(['pom.xml', 'src/**'], { cwd: PROJECT })
    .filter((file) => statSync(join(PROJECT, file)).isFile())
    .sort()
    .map((file) => [file, readFileSync(join(PROJECT, file), 'base64')])
}

async function compileJar(dir: string): Promise<void> {
  await step('Building the jar', () => maven(`--file=${POM}`, `-Dout=${dir}`, 'package'))
}

const cachedJar = (): Promise<string> => cached('jar', sources(), compileJar)

/** Leaves all that the jar's build needs in Maven's local repository. Only a build shows what that is. */
export async function fetchJarDependencies(): Promise<void> {
  await cachedJar()
}

/** The licence of each library that may be shaded into the jar. Its text is in the jar's META-INF/licenses. */
const LICENSES: Record<string, string> = { asm: 'BSD-3-Clause' }

/** The dependencies whose code is in the jar: those with no scope. */
export function shadedLibraries(): { group: string; name: string; version: string; license: string }[] {
  const dependencies = readFileSync(POM, 'utf8').match(/<dependency>[^]*?<\/dependency>/g) ?? []
  return dependencies
    .filter((xml) => !xml.includes('<scope>'))
    .map((xml) => {
      const field = (tag: string): string => new RegExp(`<${tag}>(.*?)<`).exec(xml)?.[1] ?? ''
      const name = field('artifactId')
      const license = LICENSES[name]
      if (!license) throw new Error(`${name} is shaded into the jar. Name its licence in scripts/spark/jar.ts.`)
      return { group: field('groupId'), name, version: field('version'), license }
    })
}

/** Makes dist/s3mount.jar and returns its path. */
export async function buildJar(): Promise<string> {
  const built = await cachedJar()
  const jar = join(checkout, 'dist/s3mount.jar')
  await mkdir(dirname(jar), { recursive: true })
  // A running JVM may have the old file open.
  await copyFile(join(built, 's3mount.jar'), `${jar}.${process.pid}`)
  await rename(`${jar}.${process.pid}`, jar)
  return jar
}
