// The programs that check, publish and describe a release.
import { join } from 'node:path'
import { helmDir } from './kubernetes.ts'
import { ARCH, readyBuilt } from './ready-built.ts'

const ACTIONLINT = '1.7.12'
const CRANE = '0.21.6'
const SYFT = '1.44.0'

/** The path of a program whose makers publish it on GitHub, as an archive beside a list of sums. */
async function program(name: string, version: string, project: string, archive: string, sums: string): Promise<string> {
  const base = `https://github.com/${project}/releases/download/v${version}`
  const release = [{ url: `${base}/${archive}`, sum: `${base}/${sums}`, members: [name] }]
  return join(await readyBuilt({ name, programs: [name], conda: [`${name}=${version}`], release }), name)
}

export function actionlint(): Promise<string> {
  const stem = `actionlint_${ACTIONLINT}`
  return program('actionlint', ACTIONLINT, 'rhysd/actionlint', `${stem}_linux_${ARCH}.tar.gz`, `${stem}_checksums.txt`)
}

export function crane(): Promise<string> {
  const archive = `go-containerregistry_Linux_${ARCH === 'amd64' ? 'x86_64' : ARCH}.tar.gz`
  return program('crane', CRANE, 'google/go-containerregistry', archive, 'checksums.txt')
}

export function syft(): Promise<string> {
  return program('syft', SYFT, 'anchore/syft', `syft_${SYFT}_linux_${ARCH}.tar.gz`, `syft_${SYFT}_checksums.txt`)
}

export async function helm(): Promise<string> {
  return join(await helmDir(), 'helm')
}
