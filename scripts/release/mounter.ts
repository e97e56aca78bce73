// The chart keeps the mounter on the last version that changed it, so that an upgrade breaks no open file.
import { join } from 'node:path'
import { digest } from '../host/cache.ts'
import { git } from '../host/git.ts'
import { say } from '../host/progress.ts'
import { renderChart } from './chart.ts'
import { ARCHITECTURES } from './image.ts'
import { publishedImage, type Registry } from './registry.ts'
import type { Source } from './source.ts'

/** The folder that holds every package of ours that the mounter is made of. */
export const MOUNTER_SOURCE = 'src/mounter'

/** The image's labels that hold the hashes of `Mounter`. */
export const MOUNTER_LABELS = { code: 'dev.s3mount.mounter.code', pods: 'dev.s3mount.mounter.pods' }

const PIN = 'charts/s3mount/templates/_mounter.tpl'

export interface Mounter {
  /** The version that the chart runs by default. */
  version: string
  /** A hash of its source files. */
  code: string
  /** A hash of its pod template. */
  pods: string
}

export async function describeMounter(source: Source): Promise<Mounter> {
  const objects = await renderChart(join(source.dir, 'charts/s3mount'))
  const daemonSet = objects.find(
    (object) => object.get('kind') === 'DaemonSet' && object.getIn(['metadata', 'name']) === 's3mount-mounter',
  )
  if (!daemonSet) throw new Error('the chart has no DaemonSet s3mount-mounter')
  const { spec } = daemonSet.toJS() as { spec: { template: { spec: { containers: [{ image: string }] } } } }
  const { image } = spec.template.spec.containers[0]
  const files = (await git('ls-tree', '-r', source.commit, '--', MOUNTER_SOURCE)).split('\n')
  return {
    version: image.slice(image.lastIndexOf(':') + 1),
    code: digest(files.filter((line) => /(?<!_test)\.go$/.test(line))),
    pods: digest(spec.template),
  }
}

/** Refuses a chart whose mounter could not be pulled, would lack this commit's changes, or would restart unannounced. */
export async function checkMounter(
  mounter: Mounter,
  { version }: Source,
  { registry, keepMounter }: { registry: Registry; keepMounter: boolean },
): Promise<void> {
  if (mounter.version === version) return say(`The mounter moves to ${version}: an upgrade to it breaks open files`)

  const name = `${registry.image}:${mounter.version}`
  const move = `set the mounter's version to ${version} in ${PIN}`
  const image = await publishedImage(name)
  const missing = ARCHITECTURES.filter((architecture) => !image?.architectures.includes(architecture))
  if (!image || missing.length > 0) {
    throw new Error(
      `the chart runs the mounter from ${name}, which the registry lacks for ${missing.join(' and ')}. ` +
        `Release v${mounter.version} to it first, copy that image there with crane copy, or ${move}.`,
    )
  }
  const [code, pods] = [image.labels[MOUNTER_LABELS.code], image.labels[MOUNTER_LABELS.pods]]
  if (pods !== undefined && pods !== mounter.pods) {
    throw new Error(
      `the mounter's pod template has changed since ${mounter.version}, so an upgrade would restart it. Undo that, or ${move}.`,
    )
  }
  if (code !== mounter.code && !keepMounter) {
    const cause = code
      ? `the mounter's code has changed since ${mounter.version}, and no cluster would get the change`
      : `${name} was not made by npm run release, so it may hold an outdated mounter`
    throw new Error(`${cause}. Either ${move}, or pass --keep-mounter.`)
  }
  say(`The mounter stays on ${mounter.version}`)
}
