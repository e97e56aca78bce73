// What `npm run release` refuses before it builds anything. test/release/ has whole releases.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, relative } from 'node:path'
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest'
import { checkout } from '../../scripts/host/paths.ts'
import { Services } from '../../scripts/host/services.ts'
import { installManifests, packageChart, pushChart } from '../../scripts/release/chart.ts'
import { MOUNTER_SOURCE } from '../../scripts/release/mounter.ts'
import { parseRegistry } from '../../scripts/release/registry.ts'
import { freeAddress } from '../../scripts/test-release/registry.ts'
import { Repository } from '../../scripts/test-release/repository.ts'
import { crane } from '../../scripts/tools/release.ts'
import { attempt, output } from '../support/command.ts'

const work = mkdtempSync(join(tmpdir(), 's3mount-release-checks-'))
const repository = new Repository(join(work, 'repository'))
const services = new Services(work, 'tied')
let address, commit, registry

beforeAll(async () => {
  address = await freeAddress()
  services.start('registry', [await crane(), 'registry', 'serve', `--address=${address}`])
  await repository.create()
  commit = await repository.commitVersion('1.0.0', '1.0.0')
  await output(['tar', '--create', `--file=${work}/layer.tar`, '--files-from=/dev/null'])
  await services.waitFor('the registry', async () => (await fetch(`http://${address}/v2/`)).ok)
})
afterAll(async () => {
  await services[Symbol.asyncDispose]()
  rmSync(work, { recursive: true })
})
beforeEach(async ({ task }) => {
  registry = `${address}/t${task.id.replace(/\D/g, '')}`
  await repository.git('reset', '--quiet', '--hard', commit)
  await repository.git('clean', '--quiet', '--force')
  const tags = await repository.git('tag')
  if (tags) await repository.git('tag', '--delete', ...tags.split('\n'))
})

async function check(expectedCode, ...flags) {
  const release = [process.execPath, join(repository.dir, 'scripts/release.ts'), registry, '--check', ...flags]
  const { code, stderr } = await attempt(release)
  expect(code, stderr).toBe(expectedCode)
  return stderr
}
const accepted = (...flags) => check(0, ...flags)
const refused = (...flags) => check(1, ...flags)

/** Publishes an empty image with these labels. */
async function pushImage(tag, labels = {}, architectures = ['amd64', 'arm64']) {
  const run = async (...args) => output([await crane(), ...args])
  const name = `${registry}/s3mount:${tag}`
  const flags = Object.entries<string>(labels).map(([label, value]) => `--label=${label}=${value}`)
  await run('append', '--oci-empty-base', `--new_layer=${work}/layer.tar`, `--new_tag=${name}-empty`)
  const members = await Promise.all(
    architectures.map((each) =>
      run('mutate', `${name}-empty`, `--set-platform=linux/${each}`, `--tag=${name}-${each}`, ...flags),
    ),
  )
  await run('index', 'append', `--tag=${name}`, ...members.map((member) => `--manifest=${member}`))
  return name
}

/** The labels that a release of the repository's commit would give its image. */
async function mounterLabels() {
  const script = `
    const { describeMounter, MOUNTER_LABELS } = await import('./scripts/release/mounter.ts')
    const { code, pods } = await describeMounter({ dir: '.', commit: 'HEAD' })
    console.log(JSON.stringify({ [MOUNTER_LABELS.code]: code, [MOUNTER_LABELS.pods]: pods }))`
  return JSON.parse(await output([process.execPath, '--input-type=module'], script, { cwd: repository.dir }))
}

const packaged = () =>
  packageChart({ dir: repository.dir, version: '1.0.0' }, parseRegistry(registry), mkdtempSync(join(work, 'chart-')))

test('a file that is not committed is refused', async () => {
  writeFileSync(join(repository.dir, 'src/stray.ts'), '')
  expect(await refused()).toMatch(/Commit or stash.*src\/stray\.ts/s)
})

test('package.json, Chart.yaml and the tag must agree', async () => {
  await repository.git('tag', 'v1.0.0')
  expect(await accepted()).toContain('1.0.0 can be released')
  await repository.commit()
  expect(await refused()).toContain('the tag v1.0.0 is on another commit')
  await repository.git('tag', 'v1.0.1')
  expect(await refused()).toContain('has the tag v1.0.1, and package.json and Chart.yaml say 1.0.0')
  repository.edit('charts/s3mount/Chart.yaml', 'appVersion: 1.0.0', 'appVersion: 1.0.1')
  await repository.commit()
  expect(await refused()).toContain('has the appVersion 1.0.1, and package.json has 1.0.0')
})

test('a published image is accepted only from the same commit', async () => {
  await pushImage('1.0.0', { 'org.opencontainers.image.revision': commit })
  await accepted()
  await repository.commit()
  expect(await refused()).toContain(`already published with other content, from commit ${commit}`)
})

test('a published chart is accepted only with the same files', async () => {
  await pushChart(await packaged(), parseRegistry(registry))
  await accepted()
  repository.edit('charts/s3mount/values.yaml', 'logLevel: info', 'logLevel: warn')
  await repository.commit()
  expect(await refused()).toMatch(/already published with other content.*values\.yaml/s)
})

test("the packaged chart and install.yaml name no image but the registry's", async () => {
  const manifests = await installManifests(await packaged())
  expect(manifests).not.toContain('managed-by: Helm')
  const images = manifests.match(/(?<=image(: "|=))[^"]+/g)
  expect(new Set(images)).toEqual(new Set([`${registry}/s3mount:1.0.0`]))
})

test("the registry must have the mounter's image, for both architectures", async () => {
  const labels = await mounterLabels()
  await repository.commitVersion('1.1.0', '1.0.0')
  expect(await refused()).toContain(`${registry}/s3mount:1.0.0, which the registry lacks for amd64 and arm64`)
  await pushImage('1.0.0', labels, ['amd64'])
  expect(await refused()).toContain('which the registry lacks for arm64')
  await pushImage('1.0.0', labels)
  expect(await accepted()).toContain('The mounter stays on 1.0.0')
})

test("a change to the mounter's code or pods needs its version to move", async () => {
  await pushImage('1.0.0', await mounterLabels())
  repository.edit('src/mounter/cmd/s3mount-mounter/main.go', /$/, '\nvar changed = true\n')
  await repository.commitVersion('1.1.0', '1.0.0')
  expect(await refused()).toContain("the mounter's code has changed since 1.0.0")
  await accepted('--keep-mounter')
  repository.edit('charts/s3mount/templates/mounter.yaml', '/s3mount/spool', '/s3mount/spools')
  await repository.commit()
  expect(await refused('--keep-mounter')).toContain("the mounter's pod template has changed since 1.0.0")
  await repository.commitVersion('1.1.0', '1.1.0')
  expect(await accepted()).toContain('The mounter moves to 1.1.0')
})

test("the release watches every package of ours that the mounter's program has", async () => {
  const list = ['go', 'list', '-deps', '-f', '{{if and .Module .Module.Main}}{{.Dir}}{{end}}', './cmd/s3mount-mounter']
  const watched = join(checkout, MOUNTER_SOURCE)
  const dirs = (await output(list, '', { cwd: watched })).split('\n')
  expect(dirs).toContain(watched)
  expect(dirs.filter((dir) => relative(watched, dir).startsWith('..'))).toEqual([])
})

test('a base image that is missing, or lacks arm64, is refused', async () => {
  expect(await refused(`--go-image=${registry}/go:1`)).toContain(`the base image ${registry}/go:1 does not exist`)
  expect(await refused(`--node-image=${await pushImage('base', {}, ['amd64'])}`)).toContain('lacks arm64')
})

test('a registry that does not answer is not taken for an empty one', async () => {
  registry = await freeAddress()
  expect(await refused()).toContain(`cannot read ${registry}/s3mount:1.0.0`)
})
