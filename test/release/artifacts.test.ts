import { once } from 'node:events'
import { mkdtempSync, readdirSync, readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { basename, join } from 'node:path'
import { expect, test } from 'vitest'
import { parse } from 'yaml'
import packageJson from '../../package.json' with { type: 'json' }
import { krew, qemuArm64 } from '../../scripts/test-release/programs.ts'
import { crane } from '../../scripts/tools/release.ts'
import { attempt, output } from '../support/command.ts'
import { args, fileOf, first, IMAGE, second, work } from './releases.ts'

const text = (name) => readFileSync(fileOf(second, name), 'utf8')
const scratch = () => mkdtempSync(join(work, 'scratch-'))

test.for([first, second])('the image %s is one index of amd64 and arm64, which name their commit', async (version) => {
  const pinned = readFileSync(fileOf(version, 'image.txt'), 'utf8').trim()
  expect(pinned).toBe(`${IMAGE}:${version}@${await output([await crane(), 'digest', `${IMAGE}:${version}`])}`)
  const { manifests } = JSON.parse(await output([await crane(), 'manifest', pinned]))
  expect(manifests.map(({ platform }) => `${platform.os}/${platform.architecture}`)).toEqual([
    'linux/amd64',
    'linux/arm64',
  ])
  const commit = await output(['git', '-C', join(work, 'repository'), 'rev-parse', `v${version}`])
  for (const { digest, platform } of manifests) {
    const Labels = { 'org.opencontainers.image.version': version, 'org.opencontainers.image.revision': commit }
    expect(JSON.parse(await output([await crane(), 'config', `${IMAGE}@${digest}`]))).toMatchObject({
      architecture: platform.architecture,
      config: { User: '65532:65532', Labels },
    })
  }
})

test("the arm64 image's programs start under qemu", async () => {
  const root = scratch()
  await output([await crane(), 'export', '--platform=linux/arm64', `${IMAGE}:${second}`, join(root, 'image.tar')])
  await output(['tar', '--extract', '--file=image.tar'], '', { cwd: root })
  // qemu refuses a program of any other architecture.
  const emulate = async (program, ...rest) => {
    const options = { env: { AWS_EC2_METADATA_DISABLED: 'true' } }
    const { stdout, stderr } = await attempt([await qemuArm64(), '-L', root, join(root, program), ...rest], '', options)
    return stdout + stderr
  }
  const node = (...rest) => emulate('usr/local/bin/node', ...rest)
  expect(await emulate('app/s3mount-fs', '--help')).toContain('s3mount-fs mount')
  expect(await emulate('app/s3mount-mounter', '--help')).toContain('-pods-dir')
  expect(await node('--print', 'process.arch')).toBe('arm64\n')
  // Each loads its whole bundle, and then misses its arguments.
  for (const name of ['controller', 'agent']) {
    const log = JSON.parse(await node(join(root, `app/${name}.mjs`)))
    expect(log).toMatchObject({ name, level: 'fatal', msg: expect.stringMatching(/^--[a-z-]+ is required/) })
  }
})

test('the checksums cover every file', async () => {
  const checked = await output(['sha256sum', '--check', '--strict', 'checksums.txt'], '', { cwd: fileOf(second) })
  const files = readdirSync(fileOf(second)).filter((name) => name !== 'checksums.txt')
  expect(checked.split('\n')).toEqual(files.toSorted().map((name) => `${name}: OK`))
})

test('the SBOMs list what was shipped, bundled npm packages too, and no tool of the build', () => {
  const purls = (name) => JSON.parse(text(`${name}.cdx.json`)).components.map(({ purl }) => purl)
  const npm = (name) => `pkg:npm/${name.replace('@', '%40')}@${packageJson.devDependencies[name]}`
  for (const architecture of ['amd64', 'arm64']) {
    const image = purls(`s3mount-${second}-${architecture}`)
    const fuse = expect.stringMatching(/^pkg:golang\/github.com\/hanwen\/go-fuse/)
    const node = `pkg:generic/node@${process.versions.node}`
    expect(image).toEqual(expect.arrayContaining([fuse, node, npm('@grpc/grpc-js'), npm('pino')]))
    expect(image).toContainEqual(expect.stringMatching(/^pkg:maven\/org.ow2.asm\/asm@\d/))
    expect(image).not.toContain(npm('vitest'))
  }
  const plugin = purls(`kubectl-s3mount-${second}`)
  expect(plugin).toContain(npm('commander'))
  expect(plugin).not.toContain(npm('pino'))
})

test('Krew installs the plugin from its manifest, and kubectl runs it', async () => {
  const { hostname, port } = new URL(parse(text('s3mount.yaml')).spec.platforms[0].uri)
  await using server = createServer(({ url }, response) => response.end(readFileSync(fileOf(second, basename(url)))))
  await once(server.listen(Number(port), hostname), 'listening')

  const KREW_ROOT = scratch()
  // Krew insists on an index, which a manifest does not need.
  await output(['git', 'init', '--quiet', join(KREW_ROOT, 'index/default')])
  const env = { ...process.env, KREW_ROOT, KREW_NO_UPGRADE_CHECK: '1', PATH: `${KREW_ROOT}/bin:${process.env.PATH}` }
  await output([await krew(), 'install', `--manifest=${fileOf(second, 's3mount.yaml')}`], '', { env })
  expect(await output(['kubectl', 's3mount', '--version'], '', { env })).toBe(second)
})

test('a second run of a release replaces nothing, and writes the same files', async () => {
  const cwd = join(work, 'repository')
  const { code, stderr } = await attempt(['npm', 'run', '--silent', 'release', '--', ...args], '', { cwd })
  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.not.stringContaining('Pushing') })
  // An image's SBOM holds the time of its making.
  const sums = (list) => list.split('\n').filter((line) => !line.endsWith('64.cdx.json'))
  expect(sums(readFileSync(join(cwd, 'dist/release/checksums.txt'), 'utf8'))).toEqual(sums(text('checksums.txt')))
})
