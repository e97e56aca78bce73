import { link } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { capture } from '../host/command.ts'
import { needPackages, PACKAGES } from '../host/debian.ts'
import { cacheRoot } from '../host/paths.ts'

export const DEPENDENCY_PLUGIN = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1'

/** Maven's local repository. It gets a gigabyte of Spark's jars, so it goes when the cache does. */
export const mavenRepository = join(cacheRoot, 'maven')

export function needJava(): Promise<void> {
  return needPackages(PACKAGES.java)
}

/** Runs Maven with the user's own settings, and returns what it printed. */
export async function maven(...args: string[]): Promise<string> {
  await needJava()
  const flags = ['--batch-mode', '--no-transfer-progress', `-Dmaven.repo.local=${mavenRepository}`]
  return capture(['mvn', ...flags, ...args], { cwd: tmpdir() })
}

/** Links the jar GROUP:ARTIFACT:VERSION into `dir`, without what it depends on. */
export async function fetchJar(coordinates: string, dir: string): Promise<void> {
  await maven(`${DEPENDENCY_PLUGIN}:get`, `-Dartifact=${coordinates}`, '-Dtransitive=false')
  const [group = '', artifact = '', version = ''] = coordinates.split(':')
  const file = `${artifact}-${version}.jar`
  await link(join(mavenRepository, ...group.split('.'), artifact, version, file), join(dir, file))
}

/** Where the Maven on PATH is installed, and the JDK that it runs on. */
export async function javaHomes(): Promise<{ maven: string; java: string }> {
  const about = await maven('--version')
  const [, mavenHome, java] = /Maven home: (.+)[^]*runtime: (.+)/.exec(about) ?? []
  if (!mavenHome || !java) throw new Error(`cannot tell where Maven and Java are from mvn --version:\n${about}`)
  return { maven: mavenHome, java }
}
