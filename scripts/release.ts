import { copyFile, mkdir, readdir, rm, writeFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { capture } from './host/command.ts'
import { tempDir } from './host/files.ts'
import { main } from './host/main.ts'
import { checkout } from './host/paths.ts'
import { say, step } from './host/progress.ts'
import { installManifests, packageChart, publishedChart, pushChart } from './release/chart.ts'
import { ARCHITECTURES, checkBases, hasImage, publishImage } from './release/image.ts'
import { checkMounter, describeMounter, MOUNTER_LABELS } from './release/mounter.ts'
import { parseOptions, USAGE } from './release/options.ts'
import { krewManifest, packagePlugin } from './release/plugin.ts'
import { digestOf } from './release/registry.ts'
import { imageSbom, pluginSbom } from './release/sbom.ts'
import { exportSource } from './release/source.ts'

const OUT = join(checkout, 'dist/release')

const write = (name: string, text: string): Promise<void> => writeFile(join(OUT, name), text)

await main(async (args) => {
  if (args.includes('--help')) return console.log(USAGE)
  const options = parseOptions(args)
  const { registry, downloadUrl } = options
  if (!options.check && (process.platform !== 'linux' || process.getuid?.() !== 0)) {
    throw new Error(
      'the image is built with buildah, as root on Linux. Use sudo, or see docs/guides/install.md for Docker.',
    )
  }

  await using work = await tempDir('release')
  const source = await exportSource(work.path)
  const { version } = source
  const image = `${registry.image}:${version}`
  const isImagePublished = await hasImage(image, source)
  const newChart = await packageChart(source, registry, work.path)
  const oldChart = await publishedChart(newChart, version, registry)
  const mounter = await describeMounter(source)
  await checkMounter(mounter, source, options)
  await checkBases(options.bases)
  if (options.check) return say(`${version} can be released`)

  await rm(OUT, { recursive: true, force: true })
  await mkdir(OUT, { recursive: true })
  const chart = oldChart ?? newChart
  await copyFile(chart, join(OUT, basename(chart)))
  await write('install.yaml', await installManifests(chart))
  await step('Packaging the plugin', async () => {
    await write('s3mount.yaml', await krewManifest(await packagePlugin(source, OUT), version, downloadUrl))
    await write(`kubectl-s3mount-${version}.cdx.json`, await pluginSbom(version))
  })

  const labels = { [MOUNTER_LABELS.code]: mounter.code, [MOUNTER_LABELS.pods]: mounter.pods }
  if (isImagePublished) say(`${image} is already published from this commit, and stays as it is`)
  else await publishImage(image, source, { ...options, labels })
  const pinned = `${image}@${await digestOf(image)}`
  await write('image.txt', `${pinned}\n`)
  await step("Listing the image's contents", async () => {
    for (const each of ARCHITECTURES) await write(`s3mount-${version}-${each}.cdx.json`, await imageSbom(image, each))
  })
  await write('checksums.txt', await capture(['sha256sum', ...(await readdir(OUT)).toSorted()], { cwd: OUT }))

  // Last, so that no published chart names an image that is missing.
  if (oldChart) say('The chart is already published with the same content, and stays as it is')
  else await step('Pushing the chart', () => pushChart(chart, registry))

  if (!downloadUrl) say('Without --download-url, the Krew manifest installs only with --archive')
  console.log(`Image  ${pinned}`)
  console.log(`Chart  oci://${registry.charts}/s3mount --version ${version}`)
  console.log(`Files  dist/release: ${(await readdir(OUT)).join(' ')}`)
})
